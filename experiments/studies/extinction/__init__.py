"""`epipatch extinction`: how likely the disease is to die out, and how soon."""
