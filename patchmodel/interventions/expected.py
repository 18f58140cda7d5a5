"""The schedule in a deterministic run."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.cautions import warn
from patchmodel.errors import ScenarioError
from patchmodel.interventions.timeline import Timeline
from patchmodel.system import System

_ONLY_RUN = np.zeros(1, np.int64)
_LOOKS = 16  # within one step of a solver, for a condition that holds only briefly
_CHATTER = 50  # so many stops, one after the other, that take next to no time


class Expected:
    """The rates of its `system` follow the switches. Without interventions it does nothing."""

    def __init__(self, system: System, *, warns: bool = True) -> None:
        self._warns = warns
        self._timeline = Timeline(system) if system.schedule else None
        # A view, so that it changes with the timeline.
        switched = self._timeline.settings[0, : system.switched.size] if self._timeline else system.switched
        self.system = replace(system, switched=switched) if switched.size else system
        self._times: deque[float] = deque(maxlen=_CHATTER)

    @property
    def until(self) -> float:
        return float(self._timeline.until[0]) if self._timeline else np.inf

    @property
    def listening(self) -> bool:
        return bool(self._timeline and self._timeline.listening[0])

    def reach(self, time: float, people: Floats) -> Floats:
        """The people after all that is due."""
        if self._timeline:
            self._refuse_chatter(time)
            people = people.copy()
            for _, pulse, where in self._timeline.reach(_ONLY_RUN, np.array([time]), lambda _: people[None].clip(0)):
                if isinstance(pulse, range):
                    self._transfer(people, pulse)
                else:
                    pulse.passage(people, where).apply_to(people)
        return people

    def _transfer(self, people: Floats, rows: range) -> None:
        transfers = self.system.transfers
        assert transfers
        if (row := transfers.move_in_proportion(people, rows)) is not None and self._warns:
            self._warns = False
            warn(
                f"{self.system.name}: {transfers.describe(row)}, but the ODE has fewer there. Wherever a row finds too "
                "few, all of them move. Check the initial numbers, and who."
            )

    def is_met(self, people: Floats) -> bool:
        """Whether a condition would start or end a switch."""
        return bool(self._timeline and self._timeline.met(_ONLY_RUN, people[None].clip(0)).any())

    def alarm_time(self, course: Callable[[float], Floats], start: float, stop: float) -> float | None:
        """The first time after `start`, up to `stop`, at which a condition starts or ends a switch."""
        found = None
        while True:
            times = np.unique(np.linspace(start, stop, _LOOKS + 1))
            if times.size < 2:
                return found
            assert self._timeline
            people = np.array([course(time) for time in times[1:]]).clip(0)
            met = self._timeline.met(np.zeros(len(people), np.int64), people).any(axis=1)
            if not met.any():
                return found
            start, stop = times[met.argmax() : met.argmax() + 2]
            found = float(stop)
            if stop - start <= 1e-13 * stop:
                return found

    def _refuse_chatter(self, time: float) -> None:
        switches = self.system.schedule and self.system.schedule.switches
        self._times.append(time)
        if switches and switches.repeats.any() and len(self._times) == _CHATTER and time - self._times[0] < 1e-5 * time:
            raise ScenarioError(
                f"{self.system.name}: interventions: near time {time:g}, one starts and ends over and over in no time. "
                'Leave a gap between its conditions, as in when = "I > 200" and until = "I < 100". To switch at one '
                "threshold, write the comparison in the rate."
            )
