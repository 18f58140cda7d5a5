"""`epipatch run`: an ensemble beside the ODE."""
