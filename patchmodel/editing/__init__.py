"""Variations on a scenario that are ordinary scenarios again, so that they can be stored and run."""
