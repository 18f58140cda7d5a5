"""Where each of some runs stands in the schedule."""

from collections.abc import Callable, Iterator

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.interventions.pulses import Pulse
from patchmodel.interventions.schedule import Switches, tidy_time
from patchmodel.system import System

Due = tuple[int, Pulse, Mask]  # a run, a pulse, and the patches in which it is due


class Timeline:
    """Whoever runs the model calls `reach` at the start, at `until`, and whenever the switches' alarm is above 0."""

    def __init__(self, system: System, runs: int = 1) -> None:
        assert system.schedule
        self._system, self._schedule = system, system.schedule
        count = system.switched.size // 2
        self.settings = np.tile(system.settings(0), (runs, 1))
        self.until = np.zeros(runs)
        self.listening = np.zeros(runs, bool)  # whether any switch is waiting
        self._on, self._waiting = self.settings[:, :count], self.settings[:, count : 2 * count]
        self._ends = np.full((runs, count), -np.inf)  # of those that have started
        self._pulses_done = np.zeros(runs, np.int64)
        self._everywhere = np.ones(len(system.patches), bool)

    def reach(self, runs: Ints, time: Floats, people: Callable[[Ints], np.ndarray]) -> Iterator[Due]:
        """Bring these runs to their times. The caller carries out each pulse before it takes the next.

        `people` gives some runs' counts by state, as they are at that moment.
        """
        schedule = self._schedule
        due = np.searchsorted(schedule.pulse_times, time, side="right")
        for k in np.flatnonzero(due > self._pulses_done[runs]).tolist():
            for pulse in schedule.pulses[self._pulses_done[runs[k]] : due[k]]:
                yield int(runs[k]), pulse, self._everywhere
        self._pulses_done[runs] = due
        self.settings[runs, self._system.switched.size :] = schedule.levels_at(time)
        self.until[runs] = np.append(schedule.marks, np.inf)[np.searchsorted(schedule.marks, time, side="right")]
        if schedule.switches:
            yield from self._switch(schedule.switches, runs, time, people)

    def met(self, runs: Ints, people: np.ndarray) -> Mask:
        """By run and switch: whether it is waiting and its condition holds. `people` has a row for each run."""
        switches = self._schedule.switches
        assert switches
        values = switches.program.run(self._system.present(people.T), 0, settings=self.settings[runs].T)
        return values[switches.met].T > 0

    def _switch(
        self, switches: Switches, runs: Ints, time: Floats, people: Callable[[Ints], np.ndarray]
    ) -> Iterator[Due]:
        now = time[:, None]
        is_open = (switches.opens <= now) & (now < switches.closes)
        while True:  # one intervention's pulse may meet another's condition
            self._waiting[runs] = waiting = is_open & (self._ends[runs] == -np.inf)
            if not (waiting.any() and (met := self.met(runs, people(runs))).any()):
                break
            for k in np.flatnonzero(met.any(axis=1)).tolist():
                for owner in np.unique(switches.owner[met[k]]).tolist():
                    own = switches.owner == owner
                    duration, closes = switches.duration[own][0], switches.closes[own][0]
                    end = closes if duration == np.inf else tidy_time(time[k] + duration)
                    self._ends[runs[k], own & met[k]] = end
                    for pulse in switches.pulses[owner]:
                        yield int(runs[k]), pulse, self._everywhere & met[k, own]
        self._on[runs] = on = now < self._ends[runs]
        self.listening[runs] = waiting.any(axis=1)
        self.until[runs] = np.minimum(self.until[runs], np.where(on, self._ends[runs], np.inf).min(axis=1))
