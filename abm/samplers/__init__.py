"""Compiled random numbers: the generators, and exact binomial and Poisson draws by inversion.

A draw is the quantile of one uniform number: the least k for which P(X <= k) reaches it. Everything is written in terms
of the mean and of a probability p up to 1/2, so that the Poisson distribution is the case p = 0.
"""
