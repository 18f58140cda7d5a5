"""The probability that a few cases die out, from the multi-type branching process.

See Whittle (1955) for one type, and Allen and van den Driessche (2013) for several.
"""

from datetime import date
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from ode_reference.m_matrix import factor_m_matrix
from ode_reference.reachability import reachable
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import Invasion, invasion, invasion_among, warn_of_transfers
from ode_reference.threshold.people_given import warn_of_other_people
from ode_reference.threshold.reproduction import generation_matrices, reproduction_number
from ode_reference.threshold.varying.outbreaks import Introductions, left_out_of_the_course, starting_people
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Sparse
from patchmodel.cautions import warn
from patchmodel.errors import quoted
from patchmodel.memory import require_memory
from patchmodel.scenario import system_of, time_given
from patchmodel.system import System

NOISE_LEFT_OUT = (
    "the branching process leaves the noise out. That makes the cases' offspring vary more, so the disease dies out "
    "more often than it says. Only the runs have the noise."
)
_PRECISION = 1e-13
_FEW_STATES = 2000


def extinction_probability(
    scenario: Scenario,
    *,
    at: At = "equilibrium",
    stepped: bool = False,
    time: float | date | str | None = None,
    introduced: Any = None,
) -> xr.DataArray:
    """The probability that one case at home leaves nobody infected, by its patch, infected compartment and strata.

    The attribute `from_initial` is the probability for all of the scenario's initial cases together. Both hold
    for a population so large that the cases never use up those at risk. `at`, `stepped` and `time` are those of `r0`.

    With `introduced`, a time or a date, the case comes then, and the rates go on changing, as do the uninfected people
    from the state `at` at time 0. A list of times gives the result the first dimension `introduced`.
    """
    system = system_of(scenario)
    if system.has_noise:
        warn(f"{system.name}: {NOISE_LEFT_OUT}")
    if introduced is not None:
        if time is not None:
            raise ScenarioError("give time, to hold the rates still, or introduced, to follow them, but not both.")
        return _by_introduction(scenario, at, scenario.step if stepped else None, introduced)
    time = None if time is None else time_given(scenario, "time", time)
    rare = invasion(scenario, at, stepped, time)
    warn_of_other_people(scenario, rare, at, time or 0)
    warn_of_transfers(system, time)
    return by_first_case(system, 1 - survival(rare))


def _by_introduction(scenario: Scenario, at: At, step: float | None, introduced: Any) -> xr.DataArray:
    system, is_one = system_of(scenario), np.ndim(introduced) == 0
    times = np.array([time_given(scenario, "introduced", one) for one in ([introduced] if is_one else introduced)])
    if not (times.size and np.isfinite(times).all() and times.min() >= 0):
        raise ScenarioError(f"introduced: found {quoted(introduced)}, but it must be one or more times from 0 on.")
    if left_out := left_out_of_the_course(system):
        warn(f"{system.name}: {left_out}", stacklevel=3)
    people = starting_people(scenario, at, step)
    if at == "equilibrium" and not system.uses_time:
        rare = invasion_among(system, people, step, 0)
        warn_of_other_people(scenario, rare, at, 0)
        lasting = np.tile(survival(rare), (times.size, 1))
    else:
        lasting = Introductions(scenario, people, step).survival(times)
    tables = [by_first_case(system, 1 - one) for one in lasting]
    if is_one:
        return tables[0]
    stacked = xr.concat(tables, xr.DataArray(times, dims="introduced"))
    return stacked.assign_attrs(from_initial=np.array([table.attrs["from_initial"] for table in tables]))


def by_first_case(system: System, probability: Floats) -> xr.DataArray:
    """`probability` is by infected state."""
    names = [name for name, infected in zip(system.compartments, system.infected, strict=True) if infected]
    classes, strata = system.stage_class[system.infected[system.stage_compartment]], system.strata
    at_home = probability.reshape(classes.size, -1)[np.unique(classes, return_index=True)[1], : len(system.patches)]
    labels = {"patch": system.patches, "compartment": names, **strata.labels}
    return xr.DataArray(
        at_home.T.reshape(-1, len(names), *strata.shape),
        coords={key: list(own) for key, own in labels.items()},
        dims=list(labels),
        name="extinction_probability",
        attrs={"from_initial": float(np.prod(probability ** system.initial[system.infected_states]))},
    )


def survival(rare: Invasion) -> Floats:
    """Where cases differ in infectiousness, each of a quadrature's factors makes a type of its own."""
    if rare.infectiousness is None:
        return _survival(rare)
    factors, weights = rare.infectiousness.quadrature()
    entries = rare.infection.nnz + rare.observation.nnz + rare.progression.nnz + rare.movement.nnz
    require_memory(200 * factors.size * entries, "the branching process's types", "Use fewer patches, or simulate.")
    each = sparse.eye_array(factors.size)
    pairs = (
        (weights[:, None], rare.infection),
        (factors[None, :], rare.observation),
        (each, rare.progression),
        (each, rare.movement),
    )
    infection, observation, progression, movement = (sparse.csr_array(sparse.kron(*pair)) for pair in pairs)
    typed = Invasion(infection, observation, progression, np.tile(rare.removal, factors.size), movement, rare.step)
    return weights @ _survival(typed).reshape(factors.size, -1)


def _survival(rare: Invasion) -> Floats:
    """By infected state, the probability p that one case's line never ends.

    It is the largest solution of V' p = (1 - s) g(F' p). In continuous time s = p and g(y) = y. In steps,
    s = p - step V' p is the probability through the case itself, and its offspring in a step are Poisson.
    Newton's method falls to it from p = 1. Working in p, not 1 - p, keeps the digits near R0 = 1.
    """
    infection, transfer = generation_matrices(rare)
    step, size = rare.step or 0.0, rare.removal.size
    mortal = reachable(transfer, rare.removal > 0)
    if mortal.all() and reproduction_number(rare) <= 1 + _PRECISION:
        return np.zeros(size)
    leaving, contacts, probability = transfer.T, rare.observation.T, np.ones(size)
    free = np.flatnonzero(mortal)  # the others stay infected for ever
    if not free.size:
        return probability
    for _ in range(200):
        force, lost = contacts @ (infection.T @ probability), leaving @ probability
        ends = (1 - probability + step * lost).clip(0)
        gain = -np.expm1(-step * force) / step if step else force
        unspent = 1 - step * gain
        own = (sparse.diags_array(unspent) @ leaving + sparse.diags_array(gain)).tocsr()[free][:, free]
        through = (sparse.diags_array(ends * unspent) @ contacts).tocsr()[free]
        fall = _solve(own, through, infection[free].T, (lost - ends * gain)[free])
        probability[free] = (probability[free] - fall).clip(0, 1)
        if fall.max() <= _PRECISION:
            break
    return probability


def _solve(own: Sparse, through: Sparse, infection: Sparse, residual: Floats) -> Floats:
    """(own - through infection)^-1 residual, without multiplying out the product."""
    size = infection.shape[0]
    if own.shape[0] > max(_FEW_STATES, 8 * size):
        # Commuters link many places, and would fill in the factors. Among the places GMRES needs few steps.
        solver = factor_m_matrix(own)
        operator = LinearOperator((size, size), lambda x: x - infection @ solver.solve(through @ x), dtype=float)
        seen, failed = gmres(operator, infection @ solver.solve(residual), rtol=1e-9, restart=200, maxiter=1)
        if not failed:
            return solver.solve(residual + through @ seen)
    bordered = sparse.block_array([[own, -through], [-infection, sparse.eye_array(size)]])
    return factor_m_matrix(bordered).solve(np.append(residual, np.zeros(size)))[: residual.size]
