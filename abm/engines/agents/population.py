"""Everyone's id, in one bucket for each state, so that choosing someone takes one look-up."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.samplers.generator import Words, uniform
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import helper, inlined

MOST_PEOPLE = 2**32 - 1
Ids = NDArray[np.uint32]
BUCKET = np.dtype([("start", "i8"), ("people", "i8"), ("room", "i8")])
CHANNEL = np.dtype([("source", "u4"), ("target", "u4")])  # births and deaths use a spare state past the last


class Population(NamedTuple):
    pool: Ids  # the buckets lie anywhere in it
    buckets: np.ndarray
    marks: Ints  # how much of the pool has been handed out, and how many ids
    moving: tuple[Ids, ...]  # by phase: those who last passed along its channels, in their order
    signs: Ids  # scratch space as long as those, which is all 0 between phases
    stream: Words  # apart from the counts', which are then those of the binomial engine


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
def choose(population: Population, channels: np.ndarray, passed: Ints, moving: Ids) -> None:
    """All leave before any arrive, so that nobody passes twice.

    Most channels carry one person or none, and a loop for each would mostly be mispredicted branches. So people
    leave by state, and arrive one by one, with a sign in the queue where each channel's people begin.
    """
    pool, signs, spare = population.pool, population.signs, population.buckets.size
    left = queued = 0
    for k in range(channels.size):
        signs[np.uint64(queued)] = k  # a channel without anyone is overwritten by the next
        queued += passed[k, 0]
        if k + 1 == channels.size or channels[k + 1].source != channels[k].source:
            _take(population, channels[k].source, moving[left:queued])
            left = queued
    channel = np.uint32(0)
    for j in range(queued):
        channel, signs[j] = max(channel, signs[j]), 0
        if channels[channel].target != spare:
            bucket = population.buckets[channels[channel].target]
            pool[np.uint64(bucket.start + bucket.people)] = moving[j]
            bucket.people += 1
    signs[queued] = 0


@inlined
def _take(population: Population, state: int, chosen: Ids) -> None:
    """At random and in a random order, by a partial Fisher-Yates shuffle (Durstenfeld, 1964)."""
    if state == population.buckets.size:  # births
        for j in range(chosen.size):
            chosen[j] = population.marks[1] + j
        population.marks[1] += chosen.size
        return
    bucket = population.buckets[state]
    ids, people = population.pool[bucket.start :], bucket.people
    for j in range(chosen.size):
        place = np.uint64(np.int64(uniform(population.stream, 0) * (people - j)))
        chosen[j] = ids[place]
        ids[place] = ids[np.uint64(people - j - 1)]
    bucket.people -= chosen.size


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
