"""The pilot's rough deterministic run.

It begins in SciPy and NumPy, since most runs are over before Numba could be loaded, let alone compile. A long one goes
on in the compiled explicit method. Only the scenario decides which, so a step never depends on the machine's speed.
"""

from collections.abc import Callable, Generator, Iterator
from functools import cached_property
from itertools import count, islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.draining import OrdinaryRates
from patchmodel.integrator.layout import lay_out
from patchmodel.interventions.expected import Expected
from patchmodel.solver_steps import Pace, take_step
from patchmodel.system import System, exposed, net_change

if TYPE_CHECKING:
    from patchmodel.integrator.stepper import Stepper

_RTOL = 1e-6
_ATOL, _UNSEEN = 1e-12, 1e-18  # of a typical population. A solver's noise in an empty patch must not be divided by.
_DENSE_STATES = 500
_SAMPLES = 4, 2  # in each of the explicit method's long steps: for so few states, and for more
_MOST_STEPS = 200_000
_PLAIN_STEPS = 5_000
_PLAIN_PROBABILITY = 0.2
_ALL_SEEN = 1_000  # of a span's steps. A longer course repeats itself, and a sample will do.
_TRIAL_STEPS = 500, 100  # after which SciPy's pace is judged: for so few states, and for more
_LONG = 8_000  # SciPy's steps in a small model, which take about as long as loading Numba
_CHANNELS_PER_STEP = 1_000  # so many take NumPy as long again as such a step
_VALUES_AT_ONCE = 2**17


class Samples(NamedTuple):
    """Of one span, so that the settings are the same in all."""

    before: Floats  # a little earlier
    times: Floats
    people: Floats  # by sample and state


class PilotCourse:
    def __init__(self, expected: Expected, stops: Floats, record: float, longest: float) -> None:
        """`longest` is the solver's longest step, and the last of its `stops` is the end."""
        self._expected, self._stops, self._record = expected, stops, record
        self._system, self._longest = expected.system, longest
        self.scale = max(self._system.initial.max(), self._system.size * 1e-6)
        self.has_stalled = self._is_long = False
        self._time, self._people = 0.0, self._system.initial
        self._is_large = self._system.states > _DENSE_STATES
        self._steps, self._judged_at = 0, 0.0

    def __iter__(self) -> Iterator[Samples]:
        expected, stops, end = self._expected, self._stops, self._stops[-1]
        while (start := self._time) < end:
            self._people = expected.reach(start, self._people)
            stop = min(expected.until, stops[stops.searchsorted(start, side="right")])
            if stop - start <= end * 1e-12:
                self._time = stop
            elif self.has_stalled or not self._is_long or not (yield from self._explicitly(stop)):
                yield from _gathered(self._step_by_step(stop), _VALUES_AT_ONCE // self._system.states)

    @cached_property
    def _stepper(self) -> "Stepper":
        from patchmodel.integrator.stepper import Stepper

        return Stepper(
            lay_out(self._system),
            self._expected,
            self._stops[-1],
            rtol=_RTOL,
            longest=self._longest,
            outputs=_SAMPLES[self._is_large],
            unseen=self.scale * _UNSEEN,
        )

    def _explicitly(self, stop: float) -> Generator[Samples, None, bool]:
        """Returns whether it got through."""
        stepper, before = self._stepper, self._time
        for times, people, _ in stepper.span(self._people, before, stop, self.scale * _ATOL):
            yield Samples(np.concatenate([[before], times[:-1]]), times, people)
            before = times[-1]
        self._time, self._people = stepper.time, stepper.people
        if stepper.has_exploded:
            raise self._system.explosion(int(self._people.argmax()), self._time)
        return not stepper.is_stuck

    def _step_by_step(self, stop: float) -> Iterator[tuple[float, float, Floats]]:
        """The time before and after each step, and the people after it."""
        system, expected, start, people = self._system, self._expected, self._time, self._people
        # A rate may jump where this span stops, and its value on the far side belongs to the next.
        self._time, bound, pace = stop, np.nextafter(stop, 0), Pace(_MOST_STEPS)
        if bound - start <= 1e-13 * stop:
            return
        solver = self._solver(start, people, bound)
        yield start, start, people
        for number in count():
            if solver.status != "running":
                return
            before = solver.t
            take_step(solver, may_switch=system.has_thresholds)
            self._people = people = solver.y.copy()
            if people.max() > limits.PEOPLE:
                raise system.explosion(int(people.argmax()), solver.t)
            if solver.status == "failed" or (not self.has_stalled and pace.has_stalled(solver)):
                self.has_stalled, self._time = True, solver.t
                return
            if expected.listening and (alarm := expected.alarm_time(course := solver.dense_output(), before, solver.t)):
                self._time, self._people = alarm, course(alarm)
                return
            if number < _ALL_SEEN or number % 5 == 0:
                yield before, solver.t, people
            if not (self.has_stalled or self._is_long) and self._proves_long(solver.t):
                self._is_long, self._time = True, solver.t
                return

    def _proves_long(self, time: float) -> bool:
        """To be asked after every step."""
        self._steps += 1
        if self._steps % (trial := _TRIAL_STEPS[self._is_large]):
            return False
        cost = 1 + sum(phase.source.size for phase in self._system.phases) / _CHANNELS_PER_STEP
        lately, self._judged_at = time - self._judged_at, time
        needed = trial * (self._stops[-1] - time) / max(lately, 1e-300)
        # A run that is about to stall at a threshold only seems long.
        return bool(cost * needed > _LONG and (needed < _MOST_STEPS or not self._system.has_thresholds))

    def _solver(self, start: float, people: Floats, bound: float) -> Any:
        if self.has_stalled:
            return _PlainSteps(self._system, start, people, bound, self._record)
        from scipy.integrate import LSODA, RK45

        method = RK45 if self._is_large else LSODA
        return method(self._drift, start, people, bound, rtol=_RTOL, atol=self.scale * _ATOL, max_step=self._longest)

    def _drift(self, time: float, people: Floats) -> Floats:
        seen, change = people * (people > self.scale * _UNSEEN), np.zeros(people.size)
        for phase in self._system.phases:
            if phase.source.size:
                flows = self._system.possible_rates(phase, seen, time) * exposed(phase, people)
                change += net_change(phase, flows, people.size)
        return change


def _gathered(steps: Iterator[tuple[float, float, Floats]], most: int) -> Iterator[Samples]:
    while some := list(islice(steps, max(most, 1))):
        yield Samples(*map(np.array, zip(*some, strict=True)))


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
        length = float(np.clip(_PLAIN_PROBABILITY / max(ordinary.max(), 1e-300), *self._lengths))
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
