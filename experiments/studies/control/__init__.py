"""`epipatch control`: what a measure must achieve to stop the disease, and what is left if it does."""
