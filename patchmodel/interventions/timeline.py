"""Where each of some runs stands in the schedule."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.pulses import Pulse
from patchmodel.schedule import Switches, tidy_time
from patchmodel.system import System

Due = tuple[Ints, Pulse | range, Mask]  # some runs, a pulse or rows of the transfers, and where it is due
_EVERYWHERE = np.ones(1, bool)


class ScheduleState(NamedTuple):
    """The interventions so far, by run."""

    reached: Floats  # every timed pulse up to here is done
    until: Floats  # when something is next due
    listening: Mask  # whether any switch is waiting for a condition
    settings: Floats
    ends: Floats  # by switch, for those that have started

    @classmethod
    def starting(cls, system: System, time: Floats) -> "ScheduleState":
        """What is due at `time` is still to come. Earlier pulses are past."""
        settings, switches = np.repeat(system.settings(0)[None], time.size, axis=0), system.switched.size // 2
        until = time.copy() if system.schedule else np.full(time.size, np.inf)
        ends = np.full((time.size, switches), -np.inf)
        return cls(np.nextafter(time, -np.inf), until, np.zeros(time.size, bool), settings, ends)


class Timeline:
    """Whoever runs the model calls `reach` at the start, at `until`, and whenever the switches' alarm is above 0."""

    def __init__(self, system: System, state: ScheduleState | None = None) -> None:
        assert system.schedule
        self._system, self._schedule = system, system.schedule
        self.state = state or ScheduleState.starting(system, np.zeros(1))
        self._reached, self.until, self.listening, self.settings, self._ends = self.state

    def reach(self, runs: Ints, time: Floats, people: Callable[[Ints], np.ndarray]) -> Iterator[Due]:
        """Bring these runs to their times. The caller carries out each pulse before it takes the next.

        `people` gives some runs' counts by state, as they are at that moment.
        """
        schedule = self._schedule
        done, due = (np.searchsorted(schedule.pulse_times, then, side="right") for then in (self._reached[runs], time))
        behind = due > done
        while behind.any():
            first, stop = done[behind][0], due[behind][0]
            behind &= ~(alike := (done == first) & (due == stop))
            for pulse in _with_rows_joined(schedule.pulses[first:stop]):
                yield runs[alike], pulse, _EVERYWHERE
        self._reached[runs] = time
        self.settings[runs, self._system.switched.size :] = schedule.levels_at(time)
        self.until[runs] = schedule.marks_and_never[np.searchsorted(schedule.marks, time, side="right")]
        if schedule.switches:
            yield from self._switch(schedule.switches, runs, time, people)

    def met(self, runs: Ints, people: np.ndarray) -> Mask:
        """By run and switch: whether a condition holds that starts or ends it. `people` has a row for each run."""
        switches = self._schedule.switches
        assert switches
        values = switches.program.run(self._system.present(people.T), 0, settings=self.settings[runs].T)
        return values[switches.met].T > 0

    def _switch(
        self, switches: Switches, runs: Ints, time: Floats, people: Callable[[Ints], np.ndarray]
    ) -> Iterator[Due]:
        now, count = time[:, None], switches.owner.size
        is_open = (switches.opens <= now) & (now < switches.closes)
        started = np.zeros(
            is_open.shape, bool
        )  # none starts twice at one time, or two could set each other off for ever
        while True:  # one intervention's pulse may meet another's condition
            ends = self._ends[runs]
            self._ends[runs] = ends = np.where(switches.repeats & (ends <= now), -np.inf, ends)
            on, waiting = now < ends, is_open & (ends == -np.inf)
            self.settings[runs, : 2 * count] = np.hstack([on, waiting])
            listening = (waiting | (on & switches.has_stop)).any(axis=1)
            if not (listening.any() and (met := self.met(runs, people(runs)) & (on | ~started)).any()):
                break
            self._ends[runs] = np.where(met & on, now, ends)
            started |= (starting := met & waiting)
            for k in np.flatnonzero(starting.any(axis=1)).tolist():
                for owner in np.unique(switches.owner[starting[k]]).tolist():
                    own = switches.owner == owner
                    duration, closes = switches.duration[own][0], switches.closes[own][0]
                    end = closes if duration == np.inf else tidy_time(time[k] + duration)
                    self._ends[runs[k], own & starting[k]] = end
                    for pulse in switches.pulses[owner]:
                        yield runs[k : k + 1], pulse, starting[k, own]
        self.listening[runs] = listening
        self.until[runs] = np.minimum(self.until[runs], np.where(on, self._ends[runs], np.inf).min(axis=1))


def _with_rows_joined(pulses: tuple[Pulse | range, ...]) -> Iterator[Pulse | range]:
    """A step may pass the times of many transfers."""
    for kind, group in groupby(pulses, type):
        some: list[Any] = list(group)
        yield from [range(some[0].start, some[-1].stop)] if kind is range else some
