"""Equilibria at which the disease persists, and their stability."""
