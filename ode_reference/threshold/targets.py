"""Next-generation matrices written out, and target reproduction numbers.

Those are defined by Shuai, Heesterbeek and van den Driessche (2013).
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ode_reference.reachability import reachable
from ode_reference.threshold.invasion import Invasion
from ode_reference.threshold.reproduction import generation_matrices, states_that_matter
from patchmodel import ScenarioError
from patchmodel.arrays import Floats

MOST_STATES = 1000
Splitting = Literal["usual", "arrivals"] | Floats
_ROUNDING = 1e-10


class Target(NamedTuple):
    left: float  # the spectral radius without the targeted part
    number: float | None  # None unless that is below 1


def next_generation_matrix(rare: Invasion, splitting: Splitting) -> Floats:
    """K = T V^-1, where T - V is the infected states' Jacobian. Column = the infector.

    The usual T holds the new infections, "arrivals" adds the infected who move in, and a matrix is T itself.
    """
    if rare.removal.size > MOST_STATES:
        raise ScenarioError(
            f"the next-generation matrix has {rare.removal.size:,} rows, more than the {MOST_STATES:,} that are "
            "written out. Name a measure instead of entries or a splitting."
        )
    infection, transfer = generation_matrices(rare)
    trapped = ~reachable(transfer, rare.removal > 0)
    if (trapped & states_that_matter(rare)).any():
        raise ScenarioError("R0 is infinite, because some people stay infectious for ever. Give them a way out.")
    # Those who are trapped infect nobody, so letting them go changes no radius.
    transfer = (transfer + sparse.diags_array(1.0 * trapped)).toarray()
    new, moves = (infection @ rare.observation).toarray(), rare.movement.toarray()
    if isinstance(splitting, str):
        counted = new + (moves - np.diag(moves.diagonal())) if splitting == "arrivals" else new
    else:
        counted = splitting
    return counted @ _lifetimes(counted, transfer + (counted - new))


def radius(matrix: np.ndarray) -> float:
    active = matrix.any(axis=1) & matrix.any(axis=0)
    return float(np.abs(np.linalg.eigvals(matrix[np.ix_(active, active)])).max(initial=0))


def target_number(matrix: Floats, part: Floats) -> Target:
    """Dividing `part` by this number brings the radius to 1."""
    rest = matrix - part
    if (left := radius(rest)) >= 1 - _ROUNDING:
        return Target(left, None)
    number = radius(np.linalg.solve((np.eye(len(rest)) - rest).T, part.T).T)
    return Target(left, number if number > 1e-13 * left else 0.0)


def _lifetimes(counted: Floats, transfer: Floats) -> Floats:
    """V^-1. Only if neither it nor T has a negative entry is the radius of K a threshold."""
    if counted.min() < 0:
        raise ScenarioError(f"splitting: T has the entry {counted.min():g}. None may be negative.")
    if np.linalg.svd(transfer, compute_uv=False)[-1] <= 1e-14 * max(np.abs(transfer).max(), counted.max()):
        raise ScenarioError("splitting: with this T, V = T - J has no inverse. Leave more of the removal in V.")
    lifetimes = np.linalg.inv(transfer)
    if lifetimes.min() < -_ROUNDING * lifetimes.max():
        raise ScenarioError(
            "splitting: with this T, the inverse of V = T - J has negative entries, so K would be no threshold. "
            "Put every gain of cases that V cannot outweigh into T."
        )
    return lifetimes.clip(0)
