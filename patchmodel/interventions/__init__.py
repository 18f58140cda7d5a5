"""What is done to the epidemic on the way: the schedule, each run's way through it, and changes to people."""
