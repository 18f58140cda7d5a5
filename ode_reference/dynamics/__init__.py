"""The deterministic model: its equations, their derivatives, and their solution."""
