"""`epipatch check`: what was understood of a scenario, and what running it will cost."""
