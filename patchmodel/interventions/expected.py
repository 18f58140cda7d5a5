"""The schedule in a deterministic run."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.interventions.timeline import Timeline
from patchmodel.system import System

_ONLY_RUN = np.zeros(1, np.int64)
_LOOKS = 16  # within one step of a solver, for a condition that holds only briefly


class Expected:
    """The rates of its `system` follow the switches. Without interventions it does nothing."""

    def __init__(self, system: System) -> None:
        self._timeline = Timeline(system) if system.schedule else None
        # A view, so that it changes with the timeline.
        switched = self._timeline.settings[0, : system.switched.size] if self._timeline else system.switched
        self.system = replace(system, switched=switched) if switched.size else system

    @property
    def until(self) -> float:
        return float(self._timeline.until[0]) if self._timeline else np.inf

    @property
    def listening(self) -> bool:
        return bool(self._timeline and self._timeline.listening[0])

    def reach(self, time: float, people: Floats) -> Floats:
        """The people after all that is due."""
        if self._timeline:
            people = people.copy()
            for _, pulse, where in self._timeline.reach(_ONLY_RUN, np.array([time]), lambda _: people[None].clip(0)):
                pulse.passage(people, where).apply_to(people)
        return people

    def alarm_time(self, course: Callable[[float], Floats], start: float, stop: float) -> float | None:
        """The first time after `start`, up to `stop`, at which a waiting switch's condition holds."""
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
