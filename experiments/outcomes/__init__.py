"""A few numbers from each run of several variants of a scenario, for `sweep` and `compare`."""
