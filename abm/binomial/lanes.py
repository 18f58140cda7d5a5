"""Several replicates side by side, one in each *lane* (an array's last axis), each on its own stream."""

from typing import NamedTuple

import numpy as np

from abm.binomial.plan import Plan
from abm.compiled.aligned import aligned
from abm.compiled.generator import Words
from abm.fates import Fates
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints, Mask

WIDE = 8  # from this many lanes the vector samplers pay


class Lanes(NamedTuple):
    people: Ints  # state, lane
    arrivals: Ints  # state, lane
    passed: Ints  # slot, lane
    streams: Words
    capped: Ints
    running: Mask
    fault: Ints  # which of the plan's `channels` has an impossible rate or explodes, and in which lane
    # Scratch space:
    chances: Floats  # exit, lane
    leaving: Ints
    pending: Ints
    floats: tuple[Floats, Floats]
    words: tuple[Streams, Streams]


def make_lanes(fates: Fates, streams: Streams, plans: tuple[Plan, ...], slots: int) -> Lanes:
    width, exits = len(streams), max(plan.most_exits for plan in plans)
    states = fates.people.shape[1], width

    def blank(shape: tuple[int, ...], dtype: type = np.int64, fill: object = 0) -> np.ndarray:
        return aligned(shape, dtype, fill) if width >= WIDE else np.full(shape, fill, dtype)

    a, b, c, d = (blank((width,), np.uint64, word) for word in streams.T)
    return Lanes(
        blank(states, fill=fates.people.T),
        blank(states),
        blank((slots + 1, width)),
        (a, b, c, d),
        fates.capped,
        running=np.ones(width, bool),
        fault=np.zeros(2, np.int64),
        chances=blank((exits, width), float),
        leaving=blank((width,)),
        pending=blank((width,)),
        floats=(blank((width,), float), blank((width,), float)),
        words=(blank((width,), np.uint64), blank((width,), np.uint64)),
    )
