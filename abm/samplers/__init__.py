"""Compiled random numbers: the generator, and exact binomial and Poisson draws from it."""
