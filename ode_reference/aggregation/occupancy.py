"""Where the people of each compartment are once movement has evened out."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from patchmodel import ScenarioError
from patchmodel.arrays import Floats
from patchmodel.errors import listed
from patchmodel.system import System


class NoFastLimit(ScenarioError):
    """Fast movement does not lead to one distribution over the patches."""


def occupancy(system: System, compartment: str) -> Floats:
    """The proportion of the compartment's people in each patch."""
    stages = system.first_stages[system.compartments.index(compartment)]
    first, *others = (_occupancy(system, compartment, stage) for stage in stages.tolist())
    if not all(np.allclose(first, other, rtol=1e-12, atol=0) for other in others):
        raise ScenarioError(
            f"{system.name}: the fast-migration limit is not worked out where strata travel to different places. "
            "Use the full model."
        )
    return first


def _occupancy(system: System, compartment: str, stage: int) -> Floats:
    movement, cells = system.movement, len(system.cells)
    mine = movement.source // cells == stage
    if movement.varies[mine].any():
        entry = movement.entries[movement.entry[mine & movement.varies][0]]
        raise NoFastLimit(
            f"{system.name}: the fast-migration limit has no single answer, because the rate of {entry} "
            "depends on people or time. Use the full model, or a constant rate."
        )
    origin, destination = movement.source[mine] % cells, movement.target[mine] % cells
    rates = sparse.csr_array((movement.weight[mine], (origin, destination)), shape=(cells, cells))
    _, component = connected_components(rates, connection="strong")
    closed = np.setdiff1d(component, component[origin[component[origin] != component[destination]]])
    # Away cells that this compartment can only leave are not closed, so they do no harm here.
    if closed.size > 1:
        homes = [
            system.patches[home]
            for home in sorted(system.cells.home[np.argmax(component == part)] for part in closed[:2])
        ]
        raise NoFastLimit(
            f"{system.name}: the fast-migration limit has no single answer, because people in {compartment} "
            f"who live in {listed(homes[:1])} and in {listed(homes[1:])} never migrate to each other's patch. "
            "Use the full model, or link the patches by migration."
        )
    recurrent = np.flatnonzero(component == closed[0])
    proportions = np.zeros(cells)
    proportions[recurrent] = _stationary(rates[recurrent][:, recurrent])
    return np.bincount(system.cells.place, proportions, len(system.patches)).astype(float)


def _stationary(rates: sparse.csr_array) -> Floats:
    """The balance equations, of which any one follows from the others and gives way to the sum."""
    size = rates.shape[0]
    if size == 1:
        return np.ones(1)
    balance = sparse.csr_array(rates.T - sparse.diags_array(rates.sum(axis=1)))
    equations = sparse.vstack([balance[:-1], np.full((1, size), rates.data.min())], format="csc")
    proportions = spsolve(equations, np.append(np.zeros(size - 1), 1)).clip(0)
    return proportions / proportions.sum()
