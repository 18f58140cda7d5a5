"""Where the interventions' settings and conditions meet the slots."""

from typing import NamedTuple

import numpy as np

from abm.engines.gillespie.dependencies import Dependencies, incidence
from abm.engines.gillespie.layout import Layout
from abm.engines.gillespie.propensities import Workspace
from abm.engines.gillespie.values import work_out
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import helper
from patchmodel.system import System


class Wiring(NamedTuple):
    settings: Ints  # two rows: a slot, and the setting that goes there
    alarm: int
    needed: Ints  # the bounded slots that the alarm is made of


def make_wiring(system: System, slots: Dependencies) -> Wiring:
    settings = [(slots.moved(k, program.settings[0]), program.settings[1]) for k, program in enumerate(system.programs)]
    if not (system.schedule and system.schedule.switches):
        return Wiring(np.hstack(settings), 0, np.empty(0, np.int64))
    alarm = slots.moved(2, np.array([system.schedule.switches.alarm]))
    needed = slots.needed(incidence(np.zeros(1, int), alarm, (1, slots.slots.size)))
    return Wiring(np.hstack(settings), int(alarm[0]), np.unique(needed.nonzero()[1]).astype(np.int64))


@helper
def alarm_rings(wiring: Wiring, layout: Layout, work: Workspace) -> bool:
    for k in range(wiring.needed.size):
        work_out(layout.slots, layout.terms, work.values, wiring.needed[k])
    return work.values[wiring.alarm].value > 0
