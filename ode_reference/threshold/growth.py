"""The exponential rate at which rare infection grows or dwindles."""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from ode_reference.threshold.invasion import Invasion
from ode_reference.threshold.reproduction import generation_matrices, states_that_matter
from ode_reference.threshold.spectral import next_generation_radius

_DENSE = 400


def growth_rate(rare: Invasion) -> float | None:
    """The rightmost eigenvalue of F - V, over the states that pass infection on. None if there are none."""
    infection, transfer = generation_matrices(rare)
    keep = np.flatnonzero(states_that_matter(rare))
    infection, observation, transfer = infection[keep], rare.observation[:, keep], transfer[keep][:, keep]
    if not keep.size:
        return None
    sums = observation.T @ infection.sum(axis=0) - transfer.sum(axis=0)
    low, high, scale = sums.min(), sums.max(), np.abs(sums).max()
    if high - low <= 1e-13 * scale:
        return float(high)
    if keep.size <= _DENSE:
        return float(np.linalg.eigvals((infection @ observation - transfer).toarray()).real.max())

    def shortfall(rate: float) -> float:
        """Discounted at the growth rate, a case has exactly one offspring (Euler and Lotka)."""
        discounted = sparse.csc_array(transfer + rate * sparse.eye_array(keep.size))
        try:
            lifetimes = splu(discounted).solve(np.ones(keep.size))
        except RuntimeError:  # singular
            return -1
        return 1 / next_generation_radius(infection, observation, discounted) - 1 if lifetimes.min() > 0 else -1

    return float(brentq(shortfall, low - 1e-6 * scale, high + 1e-6 * scale, xtol=1e-10 * scale))
