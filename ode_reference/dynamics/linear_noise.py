"""The linear noise approximation (van Kampen, 1961): the variance of small fluctuations about the ODE's course."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import xarray as xr

from ode_reference.dynamics.derivatives import scaled_rows
from ode_reference.dynamics.equations import Equations, phase_jacobian
from ode_reference.dynamics.flows import Flows
from ode_reference.dynamics.solution import states_over_time
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.forcing import Forcing
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import System

MOST_STATES = 320
_GRID = 4000
_MOST_PIECES = 600
_PIECE = 0.01  # the relative change in any state over which the coefficients are held fixed
Transfer = tuple[Floats, Floats]  # (A, Q): a covariance C becomes A C A' + Q


def total_variance(scenario: Scenario, *, stepped: bool) -> xr.DataArray:
    """The variance of each compartment's total over the patches, by time."""
    system, times = system_of(scenario), scenario.times
    system.refuse_noise("the linear noise approximation", "Use the runs' variance.")
    system.refuse_infectiousness("the linear noise approximation", "Use the runs' variance.")
    if system.schedule and system.schedule.depends_on_history:
        system.refuse_schedule("the linear noise approximation", "Use the runs' variance.")
    if system.states > MOST_STATES:
        raise ScenarioError(
            f"{system.name}: the linear noise approximation holds a covariance for every pair of states, and "
            f"{system.states:,} states are more than its limit of {MOST_STATES}."
        )
    if system.has_thresholds:
        raise ScenarioError(
            f"{system.name}: the linear noise approximation needs rates that change smoothly with the people, and one "
            "of these switches at a threshold. Use the runs' variance."
        )
    stops = Forcing(system, times[-1]).stops(np.diff(times).max())
    if stepped:
        clock = clock_of(scenario)
        steps = np.union1d(np.append(clock.recorded, clock.steps - 1), np.linspace(0, clock.steps, _GRID).astype(int))
        clock = replace(clock, recorded=steps)
        grid, course = clock.times, np.array(list(states_over_time(system, clock)))
    else:
        grid = np.union1d(np.append(times, stops), times[-1] * np.linspace(0, 1, _GRID) ** 1.5)
        course = np.array(list(states_over_time(system, grid)))
    is_output = np.isin(grid, times)
    cuts = _cuts(system, grid, course, stops, np.append(is_output[:-2], [stepped or is_output[-2], True]))
    equations: dict[float | None, Equations] = {}
    covariance, variances = np.zeros((system.states,) * 2), [np.zeros(len(system.compartments))]
    adder = 1.0 * (system.compartment_of_states == np.arange(len(system.compartments))[:, None])
    for start, stop in pairwise(cuts):
        step, span = clock.length_of(steps[start]) if stepped else None, grid[stop] - grid[start]
        middle = grid[start] + (span - (step or 0)) / 2  # a step's rates are those of its start
        people = np.array([np.interp(middle, grid[start : stop + 1], row) for row in course[start : stop + 1].T])
        model = equations.setdefault(step, Equations(system, step))
        if step:
            spread, noise = _repeated(_one_step(model, people, middle), round(span / step))
        else:
            spread, noise = _continuous(model, people, middle, span)
        covariance = spread @ covariance @ spread.T + noise
        if is_output[stop]:
            variances.append(np.einsum("ci,ij,cj->c", adder, covariance, adder).clip(0))
    coords = {"time": times, "compartment": list(system.compartments)}
    return xr.DataArray(np.array(variances), coords, dims=list(coords))


def _cuts(system: System, grid: Floats, course: Floats, stops: Floats, required: np.ndarray) -> np.ndarray:
    """Where on the grid the coefficients are worked out afresh: often where the course bends."""
    floor = 1e-3 * np.abs(course).max(axis=0) + 1e-300
    change = (np.abs(np.diff(course, axis=0)) / (np.abs(course[1:]) + floor)).max(axis=1).clip(0, 0.1)
    length = np.append(0, np.cumsum(change + system.uses_time * np.diff(grid) / grid[-1] * 20))
    pieces = np.floor(length / max(_PIECE, length[-1] / _MOST_PIECES))
    after_jump = np.isin(np.arange(grid.size), np.searchsorted(grid, stops))
    return np.flatnonzero(required | after_jump | (np.diff(pieces, prepend=0) > 0))


def _noise(flows: Flows, people: Floats, time: float) -> Floats:
    """Covariance per unit time. In a step a state's exits are one multinomial, which varies less than Poisson."""
    amounts = scaled_rows(flows.flows(people, time), flows.stoichiometry.T).T
    noise = (amounts @ flows.stoichiometry.T).toarray()
    if flows.step:
        by_source = (amounts @ flows.departures.T).toarray()
        noise -= flows.step * (by_source / np.where(people > 0, people, np.inf)) @ by_source.T
    return noise


def _one_step(equations: Equations, people: Floats, time: float) -> Transfer:
    step, phases = equations.step or 0.0, []
    for flows in (equations.disease, equations.movement):
        spread = np.eye(people.size) + step * phase_jacobian(flows, people, time, exact=True).toarray()
        phases.append((spread, step * _noise(flows, people, time)))
        people = people + step * flows.change(people, time)
    return _then(*phases)


def _continuous(equations: Equations, people: Floats, time: float, span: float) -> Transfer:
    """A Taylor series over a short time, doubled up to the span, which stiffness cannot upset."""
    jacobian = equations.jacobian(time, people).toarray()
    doublings = max(0, math.ceil(math.log2(max(32 * span * np.abs(jacobian).sum(axis=0).max(), 1))))
    short = jacobian * span / 2**doublings
    spread = power = np.eye(people.size)
    noise = term = (
        sum(_noise(flows, people, time) for flows in (equations.disease, equations.movement)) * span / 2**doublings
    )
    for k in range(1, 7):
        power, term = short @ power / k, (short @ term + (short @ term).T) / (k + 1)
        spread, noise = spread + power, noise + term
    return _repeated((spread, np.asarray(noise)), 2**doublings)


def _then(first: Transfer, second: Transfer) -> Transfer:
    return second[0] @ first[0], second[0] @ first[1] @ second[0].T + second[1]


def _repeated(transfer: Transfer, times: int) -> Transfer:
    if times <= 1:
        return transfer
    pairs = _repeated(_then(transfer, transfer), times // 2)
    return _then(pairs, transfer) if times % 2 else pairs
