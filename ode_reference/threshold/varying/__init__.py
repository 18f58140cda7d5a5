"""Rare disease while rates and people change with time: the backward equations, and what follows from them."""
