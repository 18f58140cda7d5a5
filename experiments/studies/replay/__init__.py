"""`epipatch replay`: one replicate of a stored study, run again alone."""
