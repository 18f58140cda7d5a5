"""`epipatch validate`: whether the ODE predicts the runs, and if not, why."""
