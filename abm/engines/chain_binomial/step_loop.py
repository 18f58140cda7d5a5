"""The step loop of both compiled stepped engines. An engine gives it only the function that takes one step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from abm.engines.chain_binomial.lanes import Lanes
from abm.engines.chain_binomial.outputs import Outputs, hold_outputs
from abm.engines.chain_binomial.settings import Settings, keep_up
from abm.engines.monitor import Monitor, observe_state
from abm.engines.recorder import Recorder, next_output_time, record
from abm.engines.state import Counts
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import helper, merged

# Why the loop hands back. The last two are for engines that need Python in the middle of a step.
DONE, ALL_STOPPED, INTERVENTION, FAULT, NO_ROOM, CASES_DRAWN = range(6)
# A step has four parts: the infection phase's counts, who they are, and the same for the migration phase.
PARTS = 4


class Timing(NamedTuple):
    """The scenario's `Clock`."""

    steps: int
    numerator: float
    denominator: float
    end: float
    step: float
    last_step: float


class Step(NamedTuple):
    number: int
    time: float  # at its start
    length: float


class Surroundings(NamedTuple):
    """All that the loop attends to between steps."""

    timing: Timing
    settings: Settings
    recorder: Recorder
    outputs: Outputs
    monitor: Monitor
    counts: Counts
    cancelled: Ints


@merged
def step_loop(
    take_step: Callable[..., tuple[int, int]],
    model: Any,
    lanes: Lanes,
    around: Surroundings,
    first: int,
    part: int,
    stop: int,
) -> tuple[int, int, int]:
    """From this part of step `first` until `stop` steps are done. Returns why it hands back, and the step and part.

    The caller has carried out the interventions that are due before step `first`, and releases any held outputs.
    """
    timing, next_output = around.timing, 0.0
    for step in range(first, stop + 1):
        time = timing.end if step == timing.steps else step * timing.numerator / timing.denominator
        if part == 0:
            if around.settings.agenda.marks.size and step > first and not keep_up(around.settings, lanes, time):
                return INTERVENTION, step, 0
            if time >= next_output and around.outputs.marks.size:
                next_output = hold_outputs(around.outputs, around.recorder, lanes, time)
            elif time >= next_output:
                next_output = _record_lanes(around.recorder, lanes, time)
            if around.monitor.is_on and not _any_running(around.monitor, around.counts, lanes, time):
                return ALL_STOPPED, step, 0
            if around.cancelled[0]:
                return ALL_STOPPED, step, 0
            if step == stop:
                break
        length = timing.last_step if step == timing.steps - 1 else timing.step
        why, part = take_step(model, lanes, Step(step, time, length), part)
        if why != DONE:
            return why, step, part
    return DONE, stop, 0


@helper
def _record_lanes(recorder: Recorder, lanes: Lanes, time: float) -> float:
    """Returns the next output time."""
    soonest = np.inf
    for lane in range(lanes.run.size):
        if lanes.running[lane]:
            record(recorder, lanes.run[lane], time, lanes.people[:, lane], lanes.incidence[:, lane])
            soonest = min(soonest, next_output_time(recorder, lanes.run[lane]))
    return soonest


@helper
def _any_running(monitor: Monitor, counts: Counts, lanes: Lanes, time: float) -> bool:
    """A run that the rule stops is stored, and its lane is emptied so that it costs no draws."""
    any_running = False
    for lane in range(lanes.run.size):
        run, people = lanes.run[lane], lanes.people[:, lane]
        if lanes.running[lane] and not observe_state(monitor, run, people, time):
            lanes.running[lane], counts.time[run] = False, time
            for state in range(monitor.home.size - 1):
                counts.people[run, state], people[state] = people[state], 0
        any_running |= lanes.running[lane]
    return any_running
