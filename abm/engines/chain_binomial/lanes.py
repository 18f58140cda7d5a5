"""Several runs side by side, one in each SIMD *lane* (an array's last axis), each on its own stream."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from abm.compiled.aligned import aligned
from abm.engines.state import State
from abm.samplers.generator import Words
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.compiled.jit import inlined

SIMD_FROM = 8  # from this many lanes the SIMD samplers pay


class Lanes(NamedTuple):
    """Arrays by state or by slot have a spare row, for the dead and for what is not counted."""

    run: Ints  # its place in the state
    running: Mask
    people: Ints  # state, lane
    arrivals: Ints  # state, lane
    incidence: Ints  # slot, lane
    passed: Ints  # where a plan counts those who pass; for `binomial`, this is `incidence`
    streams: Words
    capped: Ints
    fault: Ints  # which of the plan's `channels` has an impossible rate or explodes, and in which lane
    # Scratch space:
    probabilities: Floats  # exit, lane
    leaving: Ints
    pending: Ints
    floats: tuple[Floats, Floats]
    words: tuple[Streams, Streams]


def load_lanes(state: State, runs: Ints, states: int, exits: int) -> Lanes:
    def blank(dtype: type, *rows: int) -> list[np.ndarray]:
        """Arrays of so many rows. They are cut from one, since a short run would otherwise be spent allocating."""
        shape = sum(rows), runs.size
        whole = aligned(shape, dtype) if runs.size >= SIMD_FROM else np.zeros(shape, dtype)
        return [whole[stop - size : stop] for size, stop in zip(rows, accumulate(rows), strict=True)]

    slots = state.incidence.shape[1]
    people, arrivals, incidence, counts = blank(np.int64, states + 1, states + 1, slots + 1, 2)
    (probabilities, floats), (streams, words) = blank(float, exits, 2), blank(np.uint64, 4, 2)
    people[:-1], incidence[:-1] = state.people[runs, :states].T, state.incidence[runs].T
    streams[:] = state.streams[runs].T
    return Lanes(
        run=runs,
        running=np.ones(runs.size, bool),
        people=people,
        arrivals=arrivals,
        incidence=incidence,
        passed=incidence,
        streams=(streams[0], streams[1], streams[2], streams[3]),
        capped=state.capped[runs],
        fault=np.zeros(2, np.int64),
        probabilities=probabilities,
        leaving=counts[0],
        pending=counts[1],
        floats=(floats[0], floats[1]),
        words=(words[0], words[1]),
    )


def store_lanes(lanes: Lanes, state: State, time: float) -> None:
    """The step loop has already stored the people and time of those that a rule has stopped."""
    runs, running = lanes.run, lanes.run[lanes.running]
    state.people[running, : len(lanes.people) - 1], state.time[running] = lanes.people[:-1, lanes.running].T, time
    state.streams[runs], state.incidence[runs] = np.transpose(lanes.streams), lanes.incidence[:-1].T
    state.capped[runs] = lanes.capped


@inlined
def arrive(lanes: Lanes) -> None:
    """Nobody arrives until everyone has drawn, so nobody changes twice in one phase."""
    people, arrivals = lanes.people.flat, lanes.arrivals.flat
    for k in range(lanes.people.size):
        people[k] += arrivals[k]
        arrivals[k] = 0
