"""The compiled steps."""

from typing import NamedTuple

from abm.binomial import abreast, singly
from abm.binomial.lanes import WIDE, Lanes
from abm.binomial.pausing import Pause, must_pause
from abm.binomial.plan import Plan
from abm.compiled.interpreter import evaluate
from abm.compiled.jit import helper, inlined, merged
from abm.compiled.watching import note_state
from abm.engine import Outputs
from abm.fates import Fates, Watch
from patchmodel.arrays import Floats, Ints

DONE, PAUSED = -1, -2


class Stretch(NamedTuple):
    """Consecutive steps of one length."""

    plans: tuple[Plan, ...]  # the infection phase, then the migration phase
    first_step: int
    stop_step: int
    first_output: int
    recorded: Ints  # how many steps are done at each of its outputs
    numerator: float
    denominator: float
    stop_time: float


def run_steps(
    stretch: Stretch,
    lanes: Lanes,
    values: tuple[Floats, ...],
    outputs: Outputs,
    watch: Watch,
    fates: Fates,
    pause: Pause,
    first_step: int,
    cancelled: Ints,
) -> tuple[int, int]:
    """Returns why it stopped, and at which step. For a fault, the reason is its phase."""
    output = next_output(stretch, first_step)
    for step in range(first_step, stretch.stop_step + 1):
        last = step == stretch.stop_step
        time = stretch.stop_time if last else step * stretch.numerator / stretch.denominator
        if pause.possible and step > first_step and must_pause(pause, lanes, time):
            return PAUSED, step
        if output < stretch.recorded.size and step == stretch.recorded[output]:
            _record(lanes, outputs, stretch.first_output + output)
            output += 1
        if (watch.patch.size and not any_running(lanes, watch, fates, time)) or last or cancelled[0]:
            break
        for phase in range(2):
            if not _advance(stretch.plans[phase], lanes, values[phase], time):
                return phase, step
    return DONE, stretch.stop_step


@inlined
def next_output(stretch: Stretch, step: int) -> int:
    """The first at which this many steps or more are done."""
    low, high = 0, stretch.recorded.size
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if stretch.recorded[middle] < step else (low, middle)
    return low


@merged
def _advance(plan: Plan, lanes: Lanes, values: Floats, time: float) -> bool:
    """One phase. Nobody arrives until everyone has drawn, so nobody changes twice."""
    width = lanes.running.size
    if plan.channels.size:
        evaluate(plan.code, values, lanes.people, time)
    for lane in range(width if plan.births.size else 0):
        if lanes.running[lane] and not singly.draw_births(plan, lanes, values, lane):
            return False
    if width >= WIDE:
        if not abreast.draw_varying(plan, lanes, values):
            return False
        abreast.draw_fixed(plan, lanes)
    else:
        for lane in range(width):
            if not singly.draw_varying(plan, lanes, values, lane):
                return False
            singly.draw_fixed(plan, lanes, lane, plan.fixed)
    arrive(lanes)
    return True


@inlined
def arrive(lanes: Lanes) -> None:
    people, arrivals = lanes.people.flat, lanes.arrivals.flat
    for k in range(lanes.people.size):
        people[k] += arrivals[k]
        arrivals[k] = 0


@helper
def _record(lanes: Lanes, outputs: Outputs, output: int) -> None:
    for lane in range(len(outputs.people)):
        for state in range(outputs.column.size):
            outputs.people[lane, output, outputs.column[state]] += lanes.people[state, lane]
        for slot in range(outputs.incidence.shape[2]):
            outputs.incidence[lane, output, slot], lanes.passed[slot, lane] = lanes.passed[slot, lane], 0


@helper
def any_running(lanes: Lanes, watch: Watch, fates: Fates, time: float) -> bool:
    """Note each lane's state, and empty those whose fate is known, so that they cost no draws."""
    running = False
    for lane in range(lanes.running.size):
        if not lanes.running[lane]:
            continue
        people = fates.people[lane]
        for state in range(people.size):
            people[state] = lanes.people[state, lane]
        fates.time[lane] = time
        lanes.running[lane] = note_state(watch, fates, lane, people, time)
        running |= lanes.running[lane]
        if not lanes.running[lane]:
            for state in range(people.size):
                lanes.people[state, lane] = 0
    return running
