"""Everyone's id, in one bucket for each state, so that choosing someone takes one look-up."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.generator import Words, uniform
from abm.compiled.jit import helper
from patchmodel.arrays import Ints

MOST_PEOPLE = 2**32 - 1
Ids = NDArray[np.uint32]
BUCKET = np.dtype([("start", "i8"), ("people", "i8"), ("room", "i8")])
WAY = np.dtype([("source", "u4"), ("target", "u4")])  # births and deaths use a spare state past the last


class Crowd(NamedTuple):
    pool: Ids  # the buckets lie anywhere in it
    buckets: np.ndarray
    marks: Ints  # how much of the pool has been handed out, and how many ids
    moving: tuple[Ids, ...]  # by phase: those who last passed along its channels, in their order
    stream: Words  # apart from the counts', which are then those of the binomial engine


def room_for(people: Ints) -> Ints:
    return people + people // 4 + 8


@helper
def make_room(crowd: Crowd, people: Ints) -> bool:
    """Move the buckets that these counts would overflow to the free end of the pool. False if that is full."""
    pool = crowd.pool
    for state in range(crowd.buckets.size):
        bucket, needed = crowd.buckets[state], people[state, 0]
        if needed <= bucket.room:
            continue
        start, room = crowd.marks[0], 2 * needed
        if start + room > pool.size:
            return False
        for k in range(bucket.people):
            pool[np.uint64(start + k)] = pool[np.uint64(bucket.start + k)]
        bucket.start, bucket.room, crowd.marks[0] = start, room, start + room
    return True


@helper
def choose(crowd: Crowd, ways: np.ndarray, passed: Ints, moving: Ids) -> None:
    """All leave before any arrive, so that nobody passes twice. The last in a bucket fills each gap."""
    pool, spare, done = crowd.pool, crowd.buckets.size, 0
    for k in range(ways.size):
        count = passed[k, 0]
        if count == 0:
            continue
        if ways[k].source == spare:
            for j in range(count):
                moving[done + j] = crowd.marks[1] + j
            crowd.marks[1] += count
        else:
            bucket = crowd.buckets[ways[k].source]
            start, size = np.uint64(bucket.start), bucket.people
            for j in range(count):
                place = start + np.uint64(np.int64(uniform(crowd.stream, 0) * (size - j)))
                moving[np.uint64(done + j)] = pool[place]
                pool[place] = pool[start + np.uint64(size - j - 1)]
            bucket.people -= count
        done += count
    done = 0
    for k in range(ways.size):
        count = passed[k, 0]
        if count > 0 and ways[k].target != spare:
            bucket = crowd.buckets[ways[k].target]
            for j in range(count):
                pool[np.uint64(bucket.start + bucket.people + j)] = moving[np.uint64(done + j)]
            bucket.people += count
        done += count


def repack(crowd: Crowd, pool: Ids, room: Ints) -> None:
    """Into a new pool, without the gaps that moved buckets have left. An empty crowd is numbered from 0."""
    start, fresh = 0, crowd.pool.size == 0
    for state in range(crowd.buckets.size):
        bucket = crowd.buckets[state]
        for k in range(bucket.people):
            pool[np.uint64(start + k)] = crowd.marks[1] + k if fresh else crowd.pool[np.uint64(bucket.start + k)]
        crowd.marks[1] += bucket.people * fresh
        bucket.start, bucket.room = start, room[state]
        start += room[state]
    crowd.marks[0] = start


def members(crowd: Crowd, states: Ints) -> Ids:
    """Of these states, one after another."""
    sizes, starts = crowd.buckets["people"][states], crowd.buckets["start"][states]
    return crowd.pool[np.repeat(starts - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())]
