"""The recording loop of every compiled engine."""

from typing import NamedTuple

import numpy as np

from abm.compiled.memory import signed, unsigned
from abm.engines.trajectories import Trajectories
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import inlined


class Recorder(NamedTuple):
    times: Floats  # none if nothing is recorded
    column: Ints  # by state: its place among the counts by patch, compartment and stratum
    trajectories: Trajectories


def make_recorder(trajectories: Trajectories | None, times: Floats, column: Ints, runs: int) -> Recorder:
    if trajectories is None:
        nothing = np.empty((runs, 0, 0), np.int64)
        blank = Trajectories(nothing, nothing, np.zeros(runs, np.int64), np.empty((runs, 0), np.int64))
        return Recorder(np.empty(0), column, blank)
    return Recorder(times, column, trajectories)


@inlined
def next_output_time(recorder: Recorder, run: int) -> float:
    output = recorder.trajectories.recorded[run]
    return recorder.times[output] if output < recorder.times.size else np.inf


@inlined
def record(recorder: Recorder, run: int, time: float, people: Ints | Floats, incidence: Ints | Floats) -> None:
    """These counts stand for every output time up to `time` that is not yet done."""
    trajectories = recorder.trajectories
    output, counted, column = trajectories.recorded[run], trajectories.counted[run], recorder.column
    while output < recorder.times.size and recorder.times[output] <= time:
        people_then, incidence_then = trajectories.people[run, output], trajectories.incidence[run, output]
        for state in range(column.size):
            people_then[unsigned(column[state])] += signed(people[state])
        for slot in range(incidence_then.size):
            so_far = incidence[slot]
            incidence_then[slot], counted[slot] = so_far - counted[slot], so_far
        output += 1
    trajectories.recorded[run] = output
