"""The recording loop of every compiled engine."""

from typing import NamedTuple

import numpy as np

from abm.compiled.jit import inlined
from abm.engines.trajectories import Trajectories
from patchmodel.arrays import Floats, Ints


class Recorder(NamedTuple):
    times: Floats  # none if nothing is recorded
    column: Ints  # by state: its place among the counts by patch and compartment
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
def record(recorder: Recorder, run: int, time: float, people: Ints | Floats, incidence: Ints) -> None:
    """These counts stand for every output time up to `time` that is not yet done."""
    trajectories = recorder.trajectories
    output = trajectories.recorded[run]
    while output < recorder.times.size and recorder.times[output] <= time:
        for state in range(recorder.column.size):
            trajectories.people[run, output, recorder.column[state]] += np.int64(people[state])
        for slot in range(trajectories.incidence.shape[2]):
            trajectories.incidence[run, output, slot] = incidence[slot] - trajectories.counted[run, slot]
            trajectories.counted[run, slot] = incidence[slot]
        output += 1
    trajectories.recorded[run] = output
