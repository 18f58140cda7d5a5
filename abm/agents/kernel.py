"""The compiled steps of one run. They can stop after any *tick* and go on from there.

A step has four: the infection phase's counts, who they are, and the same for the migration phase.
"""

from typing import NamedTuple

import numpy as np

from abm.agents.crowd import MOST_PEOPLE, Crowd, Ids, choose, make_room
from abm.binomial import singly
from abm.binomial.kernel import Stretch, any_running, arrive, next_output
from abm.binomial.lanes import Lanes
from abm.binomial.pausing import Pause, must_pause
from abm.compiled.interpreter import evaluate
from abm.compiled.jit import inlined
from abm.engine import Outputs
from abm.fates import Fates, Watch
from patchmodel.arrays import Floats, Ints

TICKS = 4
REACHED, ENDED, PAUSED, FULL, FAULT = range(5)


class Routes(NamedTuple):
    ways: tuple[np.ndarray, ...]  # by phase and channel
    slots: Ints  # by the infection phase's channel
    infecting: Ints  # those of its channels that are new infections


def run_ticks(
    stretch: Stretch,
    routes: Routes,
    lanes: Lanes,
    values: tuple[Floats, ...],
    crowd: Crowd,
    outputs: Outputs,
    watch: Watch,
    fates: Fates,
    pause: Pause,
    ticks: tuple[int, int],
    cancelled: Ints,
) -> tuple[int, int]:
    """Returns why it stopped, and the first tick that is not done. `lanes` counts those who pass by channel."""
    for tick in range(ticks[0], ticks[1]):
        step, phase = tick // TICKS, tick % TICKS // 2
        last = step == stretch.stop_step
        time = stretch.stop_time if last else step * stretch.numerator / stretch.denominator
        ways, plan, output = routes.ways[phase], stretch.plans[phase], next_output(stretch, step)
        if tick % TICKS == 0:
            if pause.possible and tick > ticks[0] and must_pause(pause, lanes, time):
                return PAUSED, tick
            if outputs.people.size and output < stretch.recorded.size and stretch.recorded[output] == step:
                for state in range(outputs.column.size):
                    outputs.people[0, stretch.first_output + output, outputs.column[state]] += lanes.people[state, 0]
            if (watch.patch.size and not any_running(lanes, watch, fates, time)) or cancelled[0]:
                return ENDED, tick
            if last:
                break
        if tick % 2 == 0:
            lanes.passed[: ways.size, 0] = 0
            if plan.channels.size:
                evaluate(plan.code, values[phase], lanes.people, time)
            if not (
                singly.draw_births(plan, lanes, values[phase], 0) and singly.draw_varying(plan, lanes, values[phase], 0)
            ):
                return FAULT, tick
            singly.draw_fixed(plan, lanes, 0, plan.fixed)
            arrive(lanes)
            continue
        if not _fits(crowd, lanes.people, lanes.passed[: ways.size], crowd.moving[phase]):
            return FULL, tick
        choose(crowd, ways, lanes.passed, crowd.moving[phase])
        for k in range(routes.infecting.size if phase == 0 and watch.patch.size else 0):
            channel = routes.infecting[k]
            fates.infections[0, watch.group[ways[channel].target]] += lanes.passed[channel, 0]
        if phase == 0 and outputs.people.size:
            row = outputs.incidence[0, stretch.first_output + next_output(stretch, step + 1)]
            for k in range(ways.size):
                if routes.slots[k] < row.size:
                    row[routes.slots[k]] += lanes.passed[k, 0]
    return REACHED, ticks[1]


def move_people(crowd: Crowd, people: Ints, ways: np.ndarray, passed: Ints) -> bool:
    """Choose who a pulse takes. `people` are the counts after it. False if more room is needed first."""
    if not _fits(crowd, people, passed[: ways.size], crowd.moving[0]):
        return False
    choose(crowd, ways, passed, crowd.moving[0])
    return True


@inlined
def _fits(crowd: Crowd, people: Ints, passed: Ints, queue: Ids) -> bool:
    moving = 0
    for k in range(len(passed)):
        moving += passed[k, 0]
    return moving <= min(queue.size, MOST_PEOPLE - crowd.marks[1]) and make_room(crowd, people)
