"""The chance that a few cases die out, from the multi-type branching process."""

import numpy as np
import xarray as xr
from scipy import sparse

from ode_reference.m_matrix import factor_m_matrix
from ode_reference.reachability import reachable
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import Invasion, invasion
from ode_reference.threshold.reproduction import generation_matrices, reproduction_number
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.scenario import system_of
from patchmodel.system import System

_PRECISION = 1e-13


def extinction_probability(
    scenario: Scenario, *, at: At = "equilibrium", stepped: bool = False, time: float | None = None
) -> xr.DataArray:
    """The chance that one case at home leaves nobody infected, by its patch and infected compartment.

    The attribute `from_initial` is the chance for all of the scenario's initial cases together. Both hold
    for a population so large that the cases never use up those at risk. The options are those of `r0`.
    """
    return by_first_case(system_of(scenario), 1 - survival(invasion(scenario, at, stepped, time)))


def by_first_case(system: System, chance: Floats) -> xr.DataArray:
    """`chance` is by infected state."""
    names = [name for name, infected in zip(system.compartments, system.infected, strict=True) if infected]
    return xr.DataArray(
        chance.reshape(len(names), -1)[:, : len(system.patches)].T,
        coords={"patch": list(system.patches), "compartment": names},
        dims=("patch", "compartment"),
        name="extinction_probability",
        attrs={"from_initial": float(np.prod(chance ** system.initial[system.infected_states]))},
    )


def survival(rare: Invasion) -> Floats:
    """By infected state, the chance p that one case's line never ends.

    It is the largest solution of V' p = (1 - s) g(F' p). In continuous time s = p and g(y) = y. In steps,
    s = p - step V' p is the chance through the case itself, and its offspring in a step are Poisson.
    Newton's method falls to it from p = 1. Working in p, not 1 - p, keeps the digits near R0 = 1.
    """
    infection, transfer = generation_matrices(rare)
    step, size = rare.step or 0.0, rare.removal.size
    mortal = reachable(transfer, rare.removal > 0)
    if mortal.all() and reproduction_number(rare) <= 1 + _PRECISION:
        return np.zeros(size)
    leaving, contacts, chance = transfer.T, rare.observation.T, np.ones(size)
    free = np.flatnonzero(mortal)  # the others stay infected for ever
    for _ in range(200 if free.size else 0):
        force, lost = contacts @ (infection.T @ chance), leaving @ chance
        ends = (1 - chance + step * lost).clip(0)
        gain = -np.expm1(-step * force) / step if step else force
        unspent = 1 - step * gain
        # Bordered by the observables, so that F is never multiplied out.
        jacobian = sparse.block_array(
            [
                [
                    (sparse.diags_array(unspent) @ leaving + sparse.diags_array(gain)).tocsr()[free][:, free],
                    -(sparse.diags_array(ends * unspent) @ contacts).tocsr()[free],
                ],
                [-infection[free].T, sparse.eye_array(infection.shape[1])],
            ]
        )
        residual = np.append((lost - ends * gain)[free], np.zeros(infection.shape[1]))
        fall = factor_m_matrix(jacobian).solve(residual)[: free.size]
        chance[free] = (chance[free] - fall).clip(0, 1)
        if fall.max() <= _PRECISION:
            break
    return chance
