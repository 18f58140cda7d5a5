"""The deterministic trajectory at the scenario's output times."""

import warnings
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from ode_reference.dynamics.equations import Equations
from ode_reference.dynamics.integration import integrate
from patchmodel import Scenario, ScenarioWarning, limits
from patchmodel.arrays import Floats
from patchmodel.clock import Clock
from patchmodel.labels import DIMENSIONS, coordinates
from patchmodel.memory import require_memory
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By, System

_RTOL = 1e-10
# As shares of a typical population. Infection is followed much further down, because the depth of
# a trough sets the time of the next wave.
_ATOL, _ATOL_INFECTED = 1e-13, 1e-30


def solve(scenario: Scenario, *, by: By = "place", stepped: bool = False) -> xr.Dataset:
    """The ODE's solution: `people` by time, patch and compartment.

    The patch is where they are, or with `by="home"` where they live. With `stepped`, it is the stepped
    engines' own deterministic map instead: their limit for a large population.
    """
    system, times = system_of(scenario), scenario.times
    require_memory(8 * times.size * system.inputs, f"{system.name}: the ODE's outputs", "Use a longer time.record.")
    states = stepped_states(system, clock_of(scenario)) if stepped else continuous_states(system, times)
    people = np.stack([system.tally(np.maximum(state, 0), by) for state in states])
    return xr.Dataset({"people": (DIMENSIONS, people)}, coords=coordinates(scenario), attrs={"by": by})


def continuous_states(system: System, times: Floats) -> Iterator[Floats]:
    equations, end = Equations(system), times[-1]
    atol = equations.scale * np.where(system.infected_states, _ATOL_INFECTED, _ATOL)
    # Jumps in time are stopped at. A smooth pulse is seen if it is as long as the output interval.
    max_step = np.diff(times).max() if system.uses_time else np.inf
    people, output = system.initial.copy(), 1
    lowest = first = people[system.infected_states].sum()
    equations.check(0, people, end)
    yield people
    for start, stop in pairwise(_spans(system, end)):
        for solver in integrate(equations, people, (start, stop), rtol=_RTOL, atol=atol, max_step=max_step):
            people = solver.y
            equations.check(min(solver.t, np.nextafter(stop, 0)), people, end)
            lowest = min(lowest, people[system.infected_states].sum())
            if output < times.size and times[output] <= solver.t:
                interpolant = solver.dense_output()
                while output < times.size and times[output] <= solver.t:
                    yield interpolant(times[output])
                    output += 1
    floor = 1e3 * equations.scale * _ATOL_INFECTED
    if lowest < floor < first and _would_regrow(equations, people, end, floor):
        warnings.warn(
            f"{system.name}: the ODE's infection falls below {floor:.0e} people, which the solver does not "
            "resolve, so any later wave is not timed reliably. No stochastic run survives such a trough.",
            ScenarioWarning,
            stacklevel=3,
        )


def _would_regrow(equations: Equations, people: Floats, time: float, floor: float) -> bool:
    """Whether infection came back from a trough by itself, or a trace of it would now grow."""
    infected = equations.system.infected_states
    if equations.drift(time, np.where(infected, 0, people))[infected].any():
        return False  # it is imported, so the trough's depth does not matter
    trace = np.where(infected, floor, people)
    return bool(people[infected].sum() > 1e3 * floor or equations.drift(time, trace)[infected].sum() > 0)


def _spans(system: System, end: float) -> Floats:
    """0, the times at which a rate jumps, and the end. Jumps a rounding error apart count once."""
    edges = np.concatenate([[0], system.jump_times(end), [end]])
    keep = np.append(np.diff(edges) > 1e-13 * edges[1:], True)
    return edges[keep]


def stepped_states(system: System, clock: Clock) -> Iterator[Floats]:
    equations = {length: Equations(system, length) for length in (clock.step, clock.last_step)}
    people = system.initial.copy()
    yield people
    for first, stop in pairwise(clock.recorded.tolist()):
        for step in range(first, stop):
            length, time = clock.length_of(step), clock.time_after(step)
            equations[length].check(time, people, clock.end)
            people = people + length * equations[length].drift(time, people)
            if people.max() > limits.PEOPLE:
                raise system.explosion(int(people.argmax()), time)
        yield people
