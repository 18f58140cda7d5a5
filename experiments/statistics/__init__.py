"""Estimates from runs, with their confidence intervals."""
