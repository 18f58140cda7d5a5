"""Steps that pause for interventions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.binomial.lanes import Lanes
from abm.compiled.interpreter import Code, encode, evaluate
from abm.compiled.jit import helper
from abm.intervening import Intervening
from abm.streams import Streams
from patchmodel.arrays import Floats, Mask
from patchmodel.interventions.pulses import Passage
from patchmodel.system import System


class Pause(NamedTuple):
    """What makes the kernel hand back: by lane, a time, or an alarm that it listens for."""

    possible: bool
    until: Floats
    listening: Mask
    code: Code
    values: Floats
    alarm: int


@helper
def must_pause(pause: Pause, lanes: Lanes, time: float) -> bool:
    listening = False
    for lane in range(lanes.running.size):
        if lanes.running[lane] and time >= pause.until[lane]:
            return True
        listening |= lanes.running[lane] and pause.listening[lane]
    if listening:
        evaluate(pause.code, pause.values, lanes.people, time)
        for lane in range(lanes.running.size):
            if lanes.running[lane] and pause.values[pause.alarm, lane] > 0:
                return True
    return False


def conditions_code(system: System) -> Code:
    """Without conditions it is never run, and any program gives it the right type."""
    return encode(system.programs[-1], system)


class Pauses:
    """The programs' `values` for some lanes, and what happens to them and the people in a pause."""

    def __init__(self, system: System, conditions: Code, streams: Streams, lanes: Lanes) -> None:
        self._programs, self._lanes = system.programs, lanes
        self._values = [np.repeat(program.template[:, None], len(streams), axis=1) for program in self._programs]
        self.values = tuple(self._values[:2])
        self._timeline = timeline = Intervening(system, streams) if system.schedule else None
        until, listening = (timeline.until, timeline.listening) if timeline else (np.empty(0), np.empty(0, bool))
        alarm = system.schedule.switches.alarm if system.schedule and system.schedule.switches else 0
        self.pause = Pause(timeline is not None, until, listening, conditions, self._values[-1], alarm)

    @property
    def settings(self) -> Floats | None:
        """In the first lane."""
        return self._timeline.settings[0] if self._timeline else None

    def passages(self, time: float) -> Iterator[Passage]:
        """Each is already applied to the counts."""
        if self._timeline:
            yield from self._timeline.passages(np.flatnonzero(self._lanes.running), time, self._lanes.people[:-1].T)
            for program, values in zip(self._programs, self._values, strict=True):
                program.set_settings(values, self._timeline.settings.T)

    def act(self, time: float) -> None:
        for _ in self.passages(time):
            pass
