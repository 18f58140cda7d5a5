"""`epipatch analyze`: R0, equilibria, and how R0 depends on the parameters."""
