"""A rough deterministic run, to see how long a step the rates allow."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.draining import OrdinaryRates
from patchmodel.forcing import Forcing
from patchmodel.interventions.expected import Expected
from patchmodel.solver_steps import Pace, take_step
from patchmodel.system import System, exposed, net_change

_PROBABILITIES = 0.1, 1.0  # the most in one step, for the disease and for movement
_FORCING = 0.1  # the most that time alone may change a rate in one step, as a proportion of its peak
_DRAINING = 10  # how much shorter the step may be for a rate that is high only while few are left
_SLIDING = 5  # how much shorter it is where runs sit on a threshold, which each step overshoots
_DENSE_STATES = 500
_MOST_STEPS = 200_000
_PLAIN_STEPS = 5_000
_ALL_SEEN = 1_000  # of a span's steps. A longer course repeats itself, and a sample will do.


def longest_step(system: System, end: float, record: float) -> float:
    """A rate like doses / S grows without bound as S empties, but its flow does not, and no step need follow it."""
    forcing, expected = Forcing(system, end), Expected(system)
    system, calm = expected.system, OrdinaryRates(expected.system)
    fastest = np.array([phase.constant_exit_rates(system.states).max() for phase in system.phases])
    ordinary = fastest.copy()  # with nothing nearly empty
    peaks, slopes = ([np.zeros(phase.source.size) for phase in system.phases] for _ in range(2))
    scale = max(system.initial.max(), system.size * 1e-6)
    # Births that follow the population overshoot in a long step, as in logistic growth.
    breeding = system.disease.varies & ~system.infected_states[system.disease.target]
    breeding[system.disease.births :] = False
    varying = [(k, phase) for k, phase in enumerate(system.phases) if not phase.is_constant]
    slides = False
    for before, time, people, has_stalled in _course(expected, forcing.stops(record), record, scale):
        slides = has_stalled and system.has_thresholds
        is_occupied = people > scale * 1e-9
        for k, phase in varying:
            rates = system.possible_rates(phase, people, time)
            fastest[k] = max(fastest[k], now := phase.exit_rates(rates, system.states)[is_occupied].max(initial=0))
            if now > 2 * ordinary[k]:
                ordinary[k] = calm.by_state(phase, people, time)[is_occupied].max(initial=ordinary[k])
            if k == 0 and (breeds := rates[breeding].sum() / max(people.sum(), scale)) > ordinary[k]:
                fastest[k], ordinary[k] = max(fastest[k], breeds), breeds
            if phase.program.uses_time and time > before:
                earlier = system.possible_rates(phase, people, before)
                peaks[k] = np.maximum(peaks[k], np.maximum(rates, earlier))
                slopes[k] = np.maximum(slopes[k], np.abs(rates - earlier) / (time - before))
    peak, slope = np.concatenate(peaks), np.concatenate(slopes)
    changes = (slope[peak > 0] / peak[peak > 0]).max(initial=0) / _FORCING
    pulses = 1 / _shortest_spell(system, forcing.jumps, end) / _FORCING
    needed = np.minimum(fastest / _PROBABILITIES, _DRAINING * max(*ordinary / _PROBABILITIES, 1 / record))
    if slides:
        needed[0] = max(needed[0], _SLIDING * ordinary[0] / _PROBABILITIES[0])
    return 1 / max(*needed, changes, pulses, 1 / record)


def _shortest_spell(system: System, jumps: Floats, end: float) -> float:
    """Between two jumps of the rates. Changes to people take no time, and need no steps between them."""
    spells = np.diff(jumps)
    if schedule := system.schedule:
        spells = np.diff(np.setdiff1d(jumps, np.setdiff1d(schedule.marks, schedule.changes_of_rates())))
        spells = np.append(spells, schedule.switches.duration if schedule.switches else [])
    return float(spells[spells > end * 1e-9].min(initial=np.inf))


def _course(
    expected: Expected, stops: Floats, record: float, scale: float
) -> Iterator[tuple[float, float, Floats, bool]]:
    """The time before and after each of a solver's steps, the people after it, and whether the solver has stalled."""
    system, end = expected.system, stops[-1]
    if all(phase.is_constant for phase in system.phases):
        return
    from scipy.integrate import LSODA, RK45

    method = LSODA if system.states <= _DENSE_STATES else RK45
    longest, drift = record if system.uses_time else np.inf, partial(_drift, system, scale)
    people, time, has_stalled = system.initial.copy(), 0.0, False
    while time < end:
        people = expected.reach(time, people)
        start, time = time, min(expected.until, stops[np.searchsorted(stops, time, side="right")])
        if time - start <= end * 1e-12:
            continue
        # A rate may jump where this span stops, and its value on the far side belongs to the next.
        bound, pace = np.nextafter(time, 0), Pace(_MOST_STEPS)
        solver = (
            _PlainSteps(system, start, people, bound, record)
            if has_stalled
            else method(drift, start, people, bound, rtol=1e-6, atol=scale * 1e-12, max_step=longest)
        )
        yield start, start, people, has_stalled
        for number in count():
            if solver.status != "running":
                break
            before = solver.t
            take_step(solver, may_switch=system.has_thresholds)
            people = solver.y
            if people.max() > limits.PEOPLE:
                raise system.explosion(int(people.argmax()), solver.t)
            if solver.status == "failed" or (not has_stalled and pace.has_stalled(solver)):
                has_stalled, time = True, solver.t
                break
            if expected.listening and (alarm := expected.alarm_time(course := solver.dense_output(), before, solver.t)):
                time, people = alarm, course(alarm)
                break
            if number < _ALL_SEEN or number % 5 == 0:
                yield before, solver.t, people, has_stalled


class _PlainSteps:
    """Stands in for a solver that stalls, as at a threshold. Like the engines, it steps back and forth across it."""

    def __init__(self, system: System, start: float, people: Floats, bound: float, record: float) -> None:
        self._system, self._calm, self._bound = system, OrdinaryRates(system), bound
        self._lengths = min((bound - start) / _PLAIN_STEPS, record), record
        self.t, self.y, self.status = start, people, "running"

    def step(self) -> None:
        system, people = self._system, self.y
        self._before = self.t, people
        ordinary = self._calm.by_state(system.disease, people, self.t)
        length = float(np.clip(2 * _PROBABILITIES[0] / max(ordinary.max(), 1e-300), *self._lengths))
        length = min(length, self._bound - self.t)
        for phase in system.phases:
            rates = system.possible_rates(phase, people, self.t)
            hazard = np.append(length * phase.exit_rates(rates, people.size), 0)[phase.source]  # OUTSIDE is last
            people = people + net_change(
                phase, length * rates * exposed(phase, people) / np.maximum(hazard, 1), people.size
            )
        self.t, self.y = self.t + length, people
        if self._bound - self.t <= 1e-12 * self._bound:
            self.status = "finished"

    def dense_output(self) -> Callable[[float], Floats]:
        start, earlier = self._before
        return lambda time: earlier + (self.y - earlier) * (time - start) / (self.t - start)


def _drift(system: System, scale: float, time: float, people: Floats) -> Floats:
    seen = people * (people > scale * 1e-18)  # a solver's noise in an empty patch must not be divided by
    change = np.zeros(people.size)
    for phase in system.phases:
        if phase.source.size:
            change += net_change(phase, system.possible_rates(phase, seen, time) * exposed(phase, people), people.size)
    return change
