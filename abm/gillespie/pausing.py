"""Events that pause for interventions. A waiting time has no memory, so drawing it afresh is exact."""

from typing import NamedTuple

import numpy as np

from abm.compiled.jit import helper
from abm.gillespie.dependencies import Dependencies, incidence
from abm.gillespie.layout import Layout
from abm.gillespie.propensities import Work
from abm.gillespie.values import work_out
from abm.intervening import Intervening
from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.system import System


class Wiring(NamedTuple):
    """Where the schedule meets the slots."""

    settings: Ints  # two rows: a slot, and the setting that goes there
    alarm: int
    needed: Ints  # the loose slots that the alarm is made of


class Pause(NamedTuple):
    """By run."""

    going: Mask  # whether the kernel is to take it up, and afterwards whether it has only paused
    output: Ints  # the next to be recorded
    until: Floats
    listening: Mask
    settings: Floats


def make_wiring(system: System, slots: Dependencies) -> Wiring:
    settings = [(slots.moved(k, program.settings[0]), program.settings[1]) for k, program in enumerate(system.programs)]
    if not (system.schedule and system.schedule.switches):
        return Wiring(np.hstack(settings), 0, np.empty(0, np.int64))
    alarm = slots.moved(2, np.array([system.schedule.switches.alarm]))
    needed = slots.needed(incidence(np.zeros(1, int), alarm, (1, slots.slots.size)))
    return Wiring(np.hstack(settings), int(alarm[0]), np.unique(needed.nonzero()[1]).astype(np.int64))


def make_pause(runs: int, timeline: Intervening | None) -> Pause:
    start = np.ones(runs, bool), np.zeros(runs, np.int64)
    if timeline:
        return Pause(*start, timeline.until, timeline.listening, timeline.settings)
    return Pause(*start, np.full(runs, np.inf), np.zeros(runs, bool), np.empty((runs, 0)))


@helper
def alarm_rings(wiring: Wiring, layout: Layout, work: Work) -> bool:
    for k in range(wiring.needed.size):
        work_out(layout.slots, layout.terms, work.values, wiring.needed[k])
    return work.values[wiring.alarm].value > 0
