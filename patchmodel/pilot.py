"""A rough deterministic run, to see how long a step the rates allow."""

from collections.abc import Iterator

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError
from patchmodel.interventions.expected import Expected
from patchmodel.solver_steps import take_step
from patchmodel.system import System, exposed, net_change

_PROBABILITIES = 0.1, 1.0  # the most in one step, for the disease and for movement
_FORCING = 0.1  # the most that time alone may change a rate in one step, as a proportion of its peak
_DENSE_STATES = 500
_MOST_STEPS = 200_000


def longest_step(system: System, end: float, record: float) -> float:
    fastest = np.array([phase.constant_exit_rates(system.states).max() for phase in system.phases])
    edges = np.concatenate([[0], system.jump_times(end), [end]])
    expected = Expected(system)
    system = expected.system
    peaks, slopes = ([np.zeros(phase.source.size) for phase in system.phases] for _ in range(2))
    scale = max(system.initial.max(), system.size * 1e-6)
    # Births that follow the population overshoot in a long step, as in logistic growth.
    breeding = system.disease.varies & ~system.infected_states[system.disease.target]
    breeding[system.disease.births :] = False
    for before, time, people in _course(expected, edges, record, scale):
        for k, phase in enumerate(system.phases):
            rates = system.possible_rates(phase, people, time)
            fastest[k] = phase.exit_rates(rates, system.states)[people > scale * 1e-9].max(initial=fastest[k])
            if k == 0:
                fastest[k] = max(fastest[k], rates[breeding].sum() / max(people.sum(), scale))
            if phase.program.uses_time and time > before:
                earlier = system.possible_rates(phase, people, before)
                peaks[k] = np.maximum(peaks[k], np.maximum(rates, earlier))
                slopes[k] = np.maximum(slopes[k], np.abs(rates - earlier) / (time - before))
    peak, slope = np.concatenate(peaks), np.concatenate(slopes)
    forcing = (slope[peak > 0] / peak[peak > 0]).max(initial=0) / _FORCING
    pulses = 1 / _shortest_spell(system, edges[1:-1], end) / _FORCING
    return 1 / max(*fastest / _PROBABILITIES, forcing, pulses, 1 / record)


def _shortest_spell(system: System, jumps: Floats, end: float) -> float:
    """Between two jumps of the rates. Changes to people take no time, and need no steps between them."""
    spells = np.diff(jumps)
    if schedule := system.schedule:
        spells = np.diff(np.setdiff1d(jumps, np.setdiff1d(schedule.marks, schedule.changes_of_rates())))
        spells = np.append(spells, schedule.switches.duration if schedule.switches else [])
    return float(spells[spells > end * 1e-9].min(initial=np.inf))


def _course(expected: Expected, edges: Floats, record: float, scale: float) -> Iterator[tuple[float, float, Floats]]:
    """The time before and after each of a solver's steps, and the people after it."""
    system, end = expected.system, edges[-1]
    if all(phase.is_constant for phase in system.phases):
        return
    from scipy.integrate import LSODA, RK45

    def drift(time: float, people: Floats) -> Floats:
        seen = people * (people > scale * 1e-18)  # a solver's noise in an empty patch must not be divided by
        disease, movement = (
            net_change(phase, system.possible_rates(phase, seen, time) * exposed(phase, people), system.states)
            for phase in system.phases
        )
        return disease + movement

    method = LSODA if system.states <= _DENSE_STATES else RK45
    longest = record if system.uses_time else np.inf
    people, time, budget = system.initial.copy(), 0.0, _MOST_STEPS
    while time < end:
        people = expected.reach(time, people)
        start, time = time, min(expected.until, edges[np.searchsorted(edges, time, side="right")])
        if time - start <= end * 1e-9:
            continue
        # A rate may jump where this span stops, and its value on the far side belongs to the next.
        solver = method(drift, start, people, np.nextafter(time, 0), rtol=1e-6, atol=scale * 1e-12, max_step=longest)
        yield start, start, people
        while solver.status == "running":
            before, budget = solver.t, budget - 1
            take_step(solver)
            people = solver.y
            if people.max() > limits.PEOPLE:
                raise system.explosion(people.argmax(), solver.t)
            if solver.status == "failed" or not budget:
                raise ScenarioError(
                    f"{system.name}: time.step: no step could be chosen, because the rates change too abruptly near "
                    f"time {solver.t:g}. Give a step."
                )
            if expected.listening and (alarm := expected.alarm_time(course := solver.dense_output(), before, solver.t)):
                time, people = alarm, course(alarm)
                break
            yield before, solver.t, people
