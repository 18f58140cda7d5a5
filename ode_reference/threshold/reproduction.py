"""R0, the spectral radius of the next-generation matrix F V^-1.

The method is that of Diekmann, Heesterbeek and Metz (1990), in the form of van den Driessche and Watmough (2002).
"""

import math

import numpy as np
from scipy import sparse

from ode_reference.m_matrix import factor_m_matrix
from ode_reference.reachability import reachable
from ode_reference.threshold.invasion import Invasion
from ode_reference.threshold.spectral import bordered, next_generation_radius
from patchmodel.arrays import Floats, Mask, Sparse


def reproduction_number(rare: Invasion) -> float:
    infection, transfer = generation_matrices(rare)
    links = transfer - sparse.diags_array(transfer.diagonal())  # row = to
    matter = states_that_matter(rare)
    if not matter.any():
        return 0.0
    leaks = (rare.removal > 0) | (abs(links).T @ ~matter > 0)
    if (matter & ~reachable(links, leaks & matter)).any():
        return math.inf
    keep = np.flatnonzero(matter)
    return next_generation_radius(infection[keep], rare.observation[:, keep], transfer[keep][:, keep])


def typical_cases(rare: Invasion, r0: float) -> Floats:
    """The proportions of new cases by infected state, before any move, that each generation hands to the next."""
    infection, transfer = generation_matrices(rare)
    keep = np.flatnonzero(states_that_matter(rare))
    observation = rare.observation[:, keep]
    # Inverse iteration, just above the known eigenvalue.
    solver = factor_m_matrix(bordered(infection[keep], observation, transfer[keep][:, keep], r0 * (1 + 1e-7)))
    seen = np.ones(observation.shape[0])
    for _ in range(3):
        seen = solver.solve(np.append(infection[keep] @ seen, np.zeros(seen.size)))[keep.size :]
        seen /= seen.sum()
    cases = (rare.infection @ seen).clip(0)
    return cases / cases.sum()


def states_that_matter(rare: Invasion) -> Mask:
    """Those on a path from being infected to infecting. The others may never be left."""
    infection, transfer = generation_matrices(rare)
    infectious = abs(rare.observation).T @ abs(infection).sum(axis=0) > 0
    return reachable(transfer, infectious) & reachable(transfer.T, abs(infection).sum(axis=1) > 0)


def generation_matrices(rare: Invasion) -> tuple[Sparse, Sparse]:
    """The left factor of F, and V, for the next-generation matrix F V^-1."""
    if rare.step is None:
        return rare.infection, sparse.csr_array(-rare.progression - rare.movement)
    # One step takes x to M (1 + step (F + progression)) x, where M is the migration phase.
    moves = sparse.eye_array(rare.removal.size) + rare.step * rare.movement
    return sparse.csr_array(moves @ rare.infection), sparse.csr_array(-rare.movement - moves @ rare.progression)
