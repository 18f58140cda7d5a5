"""Records runs that are side by side. Lanes hold a count of all runs together, but a result holds each run together.

So outputs are tallied with SIMD instructions and held back, until each run has enough to fill whole cache lines.
"""

from typing import NamedTuple

import numpy as np

from abm.compiled.aligned import aligned
from abm.compiled.memory import load, store, unsigned
from abm.compiled.vectors import WIDTH, filled
from abm.engines.chain_binomial.lanes import Lanes
from abm.engines.recorder import Recorder
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import helper, inlined

_HELD = 64  # of a run's counts of people, or else those of one output
_PADDING = 8  # columns, without which a run's counts would all compete for the same few places in the cache


class Outputs(NamedTuple):
    """All but the last have a column for each lane."""

    people: Ints  # by output, and patch with compartment
    incidence: Ints  # by output and slot
    counted: Ints  # by slot: up to the last output
    marks: Ints  # the first output that is held, and the next to come. There are none if runs are recorded singly.


def make_outputs(recorder: Recorder, lanes: Lanes, may_stop: bool) -> Outputs:
    """Runs are recorded singly unless all have the same outputs to come."""
    trajectories, width = recorder.trajectories, lanes.people.shape[1]
    recorded, (outputs, slots) = trajectories.recorded[lanes.run], (one.shape[2] for one in trajectories[:2])
    if may_stop or width == 1 or not recorder.times.size or (recorded != recorded[0]).any():
        return Outputs._make(np.empty(shape, np.int64) for shape in [(0, 0), (0, 0), (0, 0), (0,)])
    held = max(1, _HELD // outputs)
    rows = aligned((held * (outputs + slots) + slots, width + _PADDING), np.int64)
    people, incidence, counted = np.split(rows, [held * outputs, held * (outputs + slots)])
    counted[:, : lanes.run.size] = trajectories.counted[lanes.run].T
    return Outputs(people, incidence, counted, recorded[[0, 0]])


@helper
def hold_outputs(held: Outputs, recorder: Recorder, lanes: Lanes, time: float) -> float:
    """The counts stand for every output time up to `time` that is not yet done. Returns the next output time."""
    width, row, marks = lanes.people.shape[1], held.people.shape[1], held.marks
    outputs, slots = recorder.trajectories.people.shape[2], len(held.counted)
    while marks[1] < recorder.times.size and recorder.times[marks[1]] <= time:
        output = marks[1] - marks[0]
        for state in range(recorder.column.size):
            tally = (output * outputs + recorder.column[state]) * row
            for k in range(0, width, WIDTH):
                store(
                    held.people,
                    tally + k,
                    load(held.people, tally + k, WIDTH) + load(lanes.people, state * width + k, WIDTH),
                )
        for slot in range(slots):
            for k in range(0, width, WIDTH):
                so_far = load(lanes.incidence, slot * width + k, WIDTH)
                store(
                    held.incidence,
                    (output * slots + slot) * row + k,
                    so_far - load(held.counted, slot * row + k, WIDTH),
                )
                store(held.counted, slot * row + k, so_far)
        marks[1] += 1
        if (output + 1) * outputs == len(held.people):
            release_outputs(held, recorder, lanes.run)
    return recorder.times[marks[1]] if marks[1] < recorder.times.size else np.inf


@helper
def release_outputs(held: Outputs, recorder: Recorder, runs: Ints) -> None:
    trajectories, first, stop = recorder.trajectories, held.marks[0], held.marks[1]
    if first == stop:
        return
    for lane in range(runs.size):
        run = runs[lane]
        _copy(held.people, lane, trajectories.people[run, first:stop])
        _copy(held.incidence, lane, trajectories.incidence[run, first:stop])
        _copy(held.counted, lane, trajectories.counted[run : run + 1])
        trajectories.recorded[run] = stop
    for row in range(len(held.people)):
        for k in range(0, held.people.shape[1] - _PADDING, WIDTH):
            store(held.people[row], k, filled(load(held.people, 0, WIDTH), 0))
    held.marks[0] = stop


@inlined
def _copy(held: Ints, lane: int, into: Ints) -> None:
    for k in range(unsigned(into.size)):
        into.flat[k] = held[k, unsigned(lane)]
