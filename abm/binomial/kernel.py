"""The compiled steps."""

from typing import NamedTuple

from abm.binomial.draws import Lanes, draw_births, draw_fixed, draw_varying
from abm.binomial.plan import Plan
from abm.compiled.interpreter import evaluate
from abm.compiled.jit import helper, inlined
from abm.compiled.watching import note_state
from abm.fates import Fates, Watch
from patchmodel.arrays import Floats, Ints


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
    column: Ints,
    recorded: Ints,
    watch: Watch,
    fates: Fates,
    cancelled: Ints,
) -> tuple[int, int]:
    """Returns the phase and step of a fault, or -1 for both."""
    output = 0
    for step in range(stretch.first_step, stretch.stop_step + 1):
        if output < stretch.recorded.size and step == stretch.recorded[output]:
            for lane in range(len(recorded)):
                for state in range(column.size):
                    recorded[lane, stretch.first_output + output, column[state]] += lanes.people[state, lane]
            output += 1
        last = step == stretch.stop_step
        time = stretch.stop_time if last else step * stretch.numerator / stretch.denominator
        if (watch.patch.size and not _any_running(lanes, watch, fates, time)) or last or cancelled[0]:
            break
        for phase in range(2):
            if not _advance(stretch.plans[phase], lanes, values[phase], time):
                return phase, step
    return -1, -1


@inlined
def _advance(plan: Plan, lanes: Lanes, values: Floats, time: float) -> bool:
    """One phase. Nobody arrives until everyone has drawn, so nobody changes twice."""
    if plan.births.size or plan.varying.size:
        evaluate(plan.code, values, lanes.people, time)
        if not (draw_births(plan, lanes, values) and draw_varying(plan, lanes, values)):
            return False
    draw_fixed(plan, lanes)
    people, arrivals = lanes.people.flat, lanes.arrivals.flat
    for k in range(lanes.people.size):
        people[k] += arrivals[k]
        arrivals[k] = 0
    return True


@helper
def _any_running(lanes: Lanes, watch: Watch, fates: Fates, time: float) -> bool:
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
