"""`epipatch compare`: two scenarios on the same seeds."""
