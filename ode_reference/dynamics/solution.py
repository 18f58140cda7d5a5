"""The deterministic trajectory at the scenario's output times."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from ode_reference.dynamics.equations import Equations
from ode_reference.dynamics.integration import integrate
from patchmodel import Scenario, limits
from patchmodel.arrays import Floats
from patchmodel.cautions import warn
from patchmodel.clock import Clock
from patchmodel.expressions.operations import Op
from patchmodel.forcing import Forcing
from patchmodel.interventions.expected import Expected
from patchmodel.labels import DIMENSIONS, INCIDENCE_DIMENSIONS, coordinates, transitions
from patchmodel.memory import require_memory
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By, System

_RTOL = 1e-10
# As proportions of a typical population. Infection is followed much further down, because the depth of
# a trough sets the time of the next wave.
_ATOL, _ATOL_INFECTED = 1e-13, 1e-30
_ARRIVED = 1e-7
_GAUSS = np.polynomial.legendre.leggauss(4)


def solve(scenario: Scenario, *, by: By = "place", stepped: bool = False) -> xr.Dataset:
    """The ODE's solution: `people` by time, patch and compartment, and `incidence` by time, patch and transition.

    The patch is where they are, or with `by="home"` where they live. Incidence is counted since the previous
    output time. With `stepped`, it is the stepped engines' own deterministic map instead: their limit for a large
    population.
    """
    system = system_of(scenario)
    passed, people, incidence = np.zeros(system.disease.source.size), [], []
    for state in _states(scenario, stepped, passed):
        people.append(system.tally(np.maximum(state, 0), by))
        incidence.append(system.incidence(np.maximum(passed, 0), by))
        passed[:] = 0
    tables = {"people": (DIMENSIONS, np.array(people)), "incidence": (INCIDENCE_DIMENSIONS, np.array(incidence))}
    return xr.Dataset(tables, coords=coordinates(scenario) | transitions(scenario), attrs={"by": by})


def people_over_time(scenario: Scenario, *, stepped: bool = False) -> xr.DataArray:
    """`solve` without the incidence, which takes as long again."""
    people = [system_of(scenario).tally(np.maximum(state, 0)) for state in _states(scenario, stepped, None)]
    return xr.DataArray(np.array(people), coordinates(scenario), DIMENSIONS, name="people")


def _states(scenario: Scenario, stepped: bool, passed: Floats | None) -> Iterator[Floats]:
    system, times = system_of(scenario), scenario.times
    size = 16 * times.size * len(system.patches) * (len(system.compartments) + len(system.transitions))
    require_memory(size, f"{system.name}: the ODE's outputs", "Use a longer time.record.")
    return stepped_states(system, clock_of(scenario), passed) if stepped else continuous_states(system, times, passed)


def continuous_states(system: System, times: Floats, passed: Floats | None = None) -> Iterator[Floats]:
    """Those who pass along each of the disease's channels are added to `passed` on the way."""
    expected, end = Expected(system), times[-1]
    equations = Equations(expected.system)
    least = equations.scale * (_ATOL if _loses_traces(equations) else _ATOL_INFECTED)
    atol = np.where(system.infected_states, least, equations.scale * _ATOL)
    max_step = np.diff(times).max() if system.rates_use_t else np.inf
    edges = Forcing(system, end).stops(max_step)
    people, time, output = system.initial.copy(), 0.0, 0
    lowest, floor = np.inf, 1e3 * least
    while True:
        people = expected.reach(time, people)
        equations.check(min(time, np.nextafter(end, 0)), people, end)
        first = people[system.infected_states].sum()
        while output < times.size and times[output] <= time:
            yield people
            output += 1
        if time == end:
            break
        start, time = time, min(expected.until, edges[np.searchsorted(edges, time, side="right")])
        if time - start <= 1e-13 * time:  # jumps a rounding error apart count once
            continue
        # The first imported cases have no trough behind them, and would be slow to follow from exactly 0.
        tolerance = atol if first else equations.scale * _ATOL
        for step in integrate(equations, people, (start, time), rtol=_RTOL, atol=tolerance, max_step=max_step):
            people, since, reached, alarm = step.people, step.since, step.time, None
            if passed is not None or expected.listening or times[output] <= reached:
                course = step.interpolate()
                if expected.listening and (alarm := expected.alarm_time(course, since, reached)):
                    people, time, reached = course(alarm), alarm, alarm
                while times[output] <= reached and times[output] < time:
                    _count(equations, course, since, times[output], passed)
                    yield course(since := times[output])
                    output += 1
                _count(equations, course, since, reached, passed)
            equations.check(min(reached, np.nextafter(time, 0)), people, end)
            if first > floor:
                lowest = min(lowest, people[system.infected_states].sum())
            if alarm or (not first and people[system.infected_states].sum() > _ARRIVED * equations.scale):
                time = reached
                break
    if lowest < floor and _would_regrow(equations, people, end, floor):
        warn(
            f"{system.name}: the ODE's infection falls below {floor:.0e} people, which the solver does not "
            "resolve, so any later wave is not timed reliably. No stochastic run survives such a trough.",
            stacklevel=3,
        )


def _loses_traces(equations: Equations) -> bool:
    """Whether a rate such as 1 - 0.99^I or log(1 + I) is mostly rounding error while few are infected."""
    system, phase = equations.system, equations.system.disease
    free, few = (
        system.values(phase, np.where(system.infected_states, cases * equations.scale, equations.scale), 0)
        for cases in (0, 1e-3)
    )
    return any(
        ((np.abs(free[result]) < 1e-12 * np.abs(free[first])) & (few[result] != free[result])).any()
        for op, result, (first, *_), _ in phase.program.instructions
        if op in (Op.SUBTRACT, Op.LOG, Op.LOG2, Op.LOG10)
    )


def _count(equations: Equations, interpolant: Any, start: float, stop: float, passed: Floats | None) -> None:
    """Within one step the solution is a polynomial, which Gauss's rule integrates as accurately as it was solved."""
    if passed is not None and stop > start:
        for node, weight in zip(*_GAUSS, strict=True):
            time = start + (stop - start) * (node + 1) / 2
            passed += weight / 2 * (stop - start) * equations.disease.flows(interpolant(time), time)


def _would_regrow(equations: Equations, people: Floats, time: float, floor: float) -> bool:
    """Whether infection came back from a trough by itself, or a trace of it would now grow."""
    infected = equations.system.infected_states
    if equations.drift(time, np.where(infected, 0, people))[infected].any():
        return False  # it is imported, so the trough's depth does not matter
    trace = np.where(infected, floor, people)
    return bool(people[infected].sum() > 1e3 * floor or equations.drift(time, trace)[infected].sum() > 0)


def stepped_states(system: System, clock: Clock, passed: Floats | None = None) -> Iterator[Floats]:
    expected = Expected(system)
    equations = {length: Equations(expected.system, length) for length in (clock.step, clock.last_step)}
    people = expected.reach(0, system.initial.copy())
    yield people
    for first, stop in pairwise(clock.recorded.tolist()):
        for step in range(first, stop):
            length, time = clock.length_of(step), clock.time_after(step)
            equations[length].check(time, people, clock.end)
            if passed is not None:
                passed += length * equations[length].disease.flows(people, time)
            people = people + length * equations[length].drift(time, people)
            if people.max() > limits.PEOPLE:
                raise system.explosion(int(people.argmax()), time)
            people = expected.reach(clock.time_after(step + 1), people)
        yield people
