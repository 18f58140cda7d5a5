"""Many parameter sets of one scenario, for runs that each have their own."""
