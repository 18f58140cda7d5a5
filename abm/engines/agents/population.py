"""Everyone's id, in one bucket for each state, so that choosing someone takes one look-up."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.memory import prefetch, scratch_space
from abm.engines.chain_binomial.across_cells import Passages
from abm.samplers.generator import next_word, to_uniform
from abm.streams import Streams
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import helper

MOST_PEOPLE = 2**32 - 1
_AT_ONCE = 128  # people, whose places are drawn first so that memory can fetch them all at once
_BORN = np.uint64(2**64 - 1)
Ids = NDArray[np.uint32]
BUCKET = np.dtype([("start", "i8"), ("people", "i8"), ("room", "i8")])


class Population(NamedTuple):
    pool: Ids  # the buckets lie anywhere in it
    buckets: np.ndarray
    marks: Ints  # how much of the pool has been handed out, and how many ids
    moving: tuple[Ids, ...]  # by phase: those who last passed along its channels, in their order
    signs: Ids  # scratch space as long as those, which is all 0 between phases
    stream: Streams  # apart from the counts', which are then those of the binomial engine


def room_for(people: Ints) -> Ints:
    return people + people // 4 + 8


@helper
def make_room(population: Population, people: Ints) -> bool:
    """Move the buckets that these counts would overflow to the free end of the pool. False if that is full."""
    pool = population.pool
    for state in range(population.buckets.size):
        bucket, needed = population.buckets[state], people[state, 0]
        if needed <= bucket.room:
            continue
        start, room = population.marks[0], 2 * needed
        if start + room > pool.size:
            return False
        for k in range(bucket.people):
            pool[np.uint64(start + k)] = pool[np.uint64(bucket.start + k)]
        bucket.start, bucket.room, population.marks[0] = start, room, start + room
    return True


@helper
def choose(population: Population, channels: np.ndarray, passages: Passages, passed: int, moving: Ids) -> None:
    """At random, by a partial Fisher-Yates shuffle (Durstenfeld, 1964). All leave before any arrive.

    Most passages are of one or two people, and a loop for each would mostly be mispredicted branches. So people go one
    by one, with a sign in the queue where each passage's begin.
    """
    pool, signs, buckets, stream, queued = population.pool, population.signs, population.buckets, population.stream, 0
    for k in range(passed):
        signs[np.uint64(queued)] = k  # one without anyone is overwritten by the next
        queued += passages.people[k]
    passage, state = np.uint32(0), (stream[0], stream[1], stream[2], stream[3])
    places, lasts = scratch_space(_AT_ONCE, np.uint64), scratch_space(_AT_ONCE, np.uint64)
    for first in range(0, queued, _AT_ONCE):
        for k in range(min(queued - first, _AT_ONCE)):
            passage = max(passage, signs[first + k])
            channel = channels[passages.channel[passage]]
            signs[first + k], places[k] = channel.target, _BORN
            if channel.source != buckets.size:
                bucket, (bits, state) = buckets[channel.source], next_word(state)
                places[k] = bucket.start + np.int64(to_uniform(bits) * bucket.people)
                bucket.people -= 1
                lasts[k] = bucket.start + bucket.people
                prefetch(pool, places[k])
        for k in range(min(queued - first, _AT_ONCE)):
            if places[k] == _BORN:
                moving[first + k] = population.marks[1]
                population.marks[1] += 1
            else:
                moving[first + k], pool[places[k]] = pool[places[k]], pool[lasts[k]]
    stream[0], stream[1], stream[2], stream[3] = state
    for j in range(queued):
        target, signs[j] = signs[j], 0
        if target != buckets.size:
            bucket = buckets[target]
            pool[np.uint64(bucket.start + bucket.people)] = moving[j]
            bucket.people += 1
    signs[queued] = 0


def repack(population: Population, pool: Ids, room: Ints) -> None:
    """Into a new pool, without the gaps that moved buckets have left. An empty population is numbered from 0."""
    start, fresh = 0, population.pool.size == 0
    for state in range(population.buckets.size):
        bucket = population.buckets[state]
        for k in range(bucket.people):
            pool[np.uint64(start + k)] = (
                population.marks[1] + k if fresh else population.pool[np.uint64(bucket.start + k)]
            )
        if fresh:
            population.marks[1] += bucket.people
        bucket.start, bucket.room = start, room[state]
        start += room[state]
    population.marks[0] = start


def members(population: Population, states: Ints) -> Ids:
    """Of these states, one after another."""
    sizes, starts = population.buckets["people"][states], population.buckets["start"][states]
    return population.pool[np.repeat(starts - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())]
