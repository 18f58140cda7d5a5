"""Several runs side by side, one in each SIMD *lane* (an array's last axis), each on its own stream."""

from typing import NamedTuple

import numpy as np

from abm.compiled.aligned import aligned
from abm.compiled.jit import inlined
from abm.engines.state import State
from abm.samplers.generator import Words
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints, Mask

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
    width = runs.size

    def blank(shape: tuple[int, ...], dtype: type = np.int64, fill: object = 0) -> np.ndarray:
        return aligned(shape, dtype, fill) if width >= SIMD_FROM else np.full(shape, fill, dtype)

    people, incidence = blank((states + 1, width)), blank((state.incidence.shape[1] + 1, width))
    people[:-1], incidence[:-1] = state.people[runs, :states].T, state.incidence[runs].T
    a, b, c, d = (blank((width,), np.uint64, word) for word in state.streams[runs].T)
    return Lanes(
        run=runs,
        running=np.ones(width, bool),
        people=people,
        arrivals=blank(people.shape),
        incidence=incidence,
        passed=incidence,
        streams=(a, b, c, d),
        capped=state.capped[runs],
        fault=np.zeros(2, np.int64),
        probabilities=blank((exits, width), float),
        leaving=blank((width,)),
        pending=blank((width,)),
        floats=(blank((width,), float), blank((width,), float)),
        words=(blank((width,), np.uint64), blank((width,), np.uint64)),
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
