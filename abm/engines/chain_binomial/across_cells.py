"""The draws of one phase in one run, with SIMD across its cells.

Only draws that concern someone are made. They are gathered into rows: first of states, and then of ranges of channels
that are still to be split. Whether a draw leads to another is a toss-up, so lists grow by `append` and not by branches.
"""

from typing import NamedTuple

import numpy as np

from abm.compiled.memory import append, load, prefetch, scratch_space, signed, store
from abm.compiled.vectors import WIDTH, Vector, lane_bits
from abm.engines.chain_binomial.lanes import Lanes
from abm.engines.chain_binomial.plan import Plan, first_part
from abm.engines.chain_binomial.probabilities import Probabilities
from abm.samplers.binomial import LABEL, draw_words, invert
from abm.samplers.screening import ROW
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined
from patchmodel.limits import PEOPLE
from patchmodel.step_choice import ROUNDING

FAULTY = -1
_DEEPEST = 32  # splits, one after another
_AHEAD = 128  # A model that outgrows the cache would mostly wait for memory, so that is asked for this early.
_COUNTING = np.arange(WIDTH, dtype=np.uint32)


class Passages(NamedTuple):
    """The channels that anyone takes in a phase, and how many people."""

    channel: np.ndarray
    people: Ints


class _Ranges(NamedTuple):
    """Of channels, each with the people who take one of them."""

    first: np.ndarray
    stop: np.ndarray
    people: Ints


class Queues(NamedTuple):
    passages: Passages
    ranges: _Ranges  # a stack


def make_queues(channels: int) -> Queues:
    passages, ranges = channels + WIDTH, min(channels, (_DEEPEST + 2) * ROW) + WIDTH
    return Queues(
        Passages(np.empty(passages, np.uint32), np.empty(passages, np.int64)),
        _Ranges(np.empty(ranges, np.uint32), np.empty(ranges, np.uint32), np.empty(ranges, np.int64)),
    )


@helper
def draw_passages(plan: Plan, probabilities: Probabilities, lanes: Lanes, queues: Queues, tick: int) -> int:
    """Returns how many there are, or FAULTY. Nobody moves yet, so nobody changes twice in one phase."""
    row = _Ranges(scratch_space(ROW, np.uint32), scratch_space(ROW, np.uint32), scratch_space(ROW, np.int64))
    chances, counts, labels = scratch_space(ROW, np.float64), scratch_space(ROW, np.int64), lanes.words[LABEL:]
    states, births, passed, waiting, born = plan.first_exit.size - 1, signed(plan.first_exit[0]), 0, 0, 0
    state, last = (signed(plan.sources[0]), signed(plan.sources[-1])) if plan.sources.size else (0, -1)
    while born < births or state <= last or waiting:
        is_birth, is_split = born < births, waiting >= ROW or (born == births and state > last)
        if is_birth:
            size = min(births - born, ROW)
            is_sound = _gather_births(plan, probabilities.splits, lanes, born, size, row, chances, labels)
            born += size
        elif is_split:
            size, is_sound = min(waiting, ROW), True
            waiting -= size
            _gather_ranges(queues.ranges, probabilities.splits, states, waiting, size, row, chances, labels)
        else:
            size, state = _gather_states(plan, probabilities.leaving, lanes.people, state, last, row, chances, labels)
            is_sound = _cap(lanes, size, chances, labels)
        if not is_sound:
            return FAULTY
        for j in range(size, -(-size // WIDTH) * WIDTH):
            row.people[j], chances[j] = 0, 0
        draw_words(lanes.words, size, 0, tick)
        invert(lanes.words, size, row.people, chances, is_birth, counts)
        for k in range(0, size, WIDTH):
            first, count = load(row.first, k, WIDTH), load(counts, k, WIDTH)
            if is_split:
                middle, others = load(labels, k, WIDTH) - states, load(row.people, k, WIDTH) - count
                passed, waiting = _send(queues, passed, waiting, first, middle, others)
                first = middle
            passed, waiting = _send(queues, passed, waiting, first, load(row.stop, k, WIDTH), count)
    return passed


@inlined
def _gather_births(
    plan: Plan, means: Floats, lanes: Lanes, first: int, size: int, row: _Ranges, chances: Floats, labels: np.ndarray
) -> bool:
    """False on a fault."""
    for j in range(size):
        channel = first + j
        row.first[j], row.stop[j], row.people[j] = channel, channel + 1, 1
        chances[j], labels[j] = means[channel, 0], plan.first_exit.size - 1 + channel
        if not 0 <= chances[j] <= PEOPLE - lanes.people[plan.channels[channel].target, 0]:
            lanes.fault[0] = labels[j]
            return False
    return True


@inlined
def _gather_ranges(
    stack: _Ranges, splits: Floats, states: int, top: int, size: int, row: _Ranges, chances: Floats, labels: np.ndarray
) -> None:
    for k in range(0, size, WIDTH):
        first, stop = load(stack.first, top + k, WIDTH), load(stack.stop, top + k, WIDTH)
        store(row.first, k, first)
        store(row.stop, k, stop)
        store(row.people, k, load(stack.people, top + k, WIDTH))
        store(labels, k, first + first_part(stop - first) + states)
    for j in range(size):
        chances[j] = splits.flat[labels[j] - states]


@inlined
def _gather_states(
    plan: Plan,
    leaving: Floats,
    everyone: Ints,
    state: int,
    last: int,
    row: _Ranges,
    chances: Floats,
    labels: np.ndarray,
) -> tuple[int, int]:
    """The next that someone may leave. Returns the row's size, and the state to go on from."""
    size = 0
    while state <= last and size <= ROW - WIDTH:
        people = load(everyone, state, WIDTH)
        for ahead in (state + 4 * _AHEAD, state + 4 * _AHEAD + WIDTH // 2):
            prefetch(everyone, ahead)
            prefetch(leaving, ahead)
        prefetch(plan.first_exit, state + 4 * _AHEAD)
        if lane_bits(people > 0):
            wanted = lane_bits((people > 0) & (load(leaving, state, WIDTH) != 0))
            append(row.first, size, load(plan.first_exit, state, WIDTH), wanted)
            append(row.stop, size, load(plan.first_exit, state + 1, WIDTH), wanted)
            append(row.people, size, people, wanted)
            append(chances, size, load(leaving, state, WIDTH), wanted)
            size = append(labels, size, load(_COUNTING, 0, WIDTH) + state, wanted)
        state += WIDTH
    return size, state


@inlined
def _cap(lanes: Lanes, size: int, chances: Floats, labels: np.ndarray) -> bool:
    """Scale back those above 1. False if one is impossible."""
    for k in range(0, size, WIDTH):
        for j in range(k, min(k + WIDTH, size) if lane_bits(~(load(chances, k, WIDTH) <= 1)) else k):
            if chances[j] != chances[j]:
                lanes.fault[0] = labels[j]
                return False
            lanes.capped[0] += chances[j] > 1 + ROUNDING
            chances[j] = min(chances[j], 1.0)
    return True


@inlined
def _send(queues: Queues, passed: int, waiting: int, first: Vector, stop: Vector, people: Vector) -> tuple[int, int]:
    """These people take one of these channels."""
    passing, pending = lane_bits((people > 0) & (stop - first == 1)), lane_bits((people > 0) & (stop - first != 1))
    if pending:
        append(queues.ranges.first, waiting, first, pending)
        append(queues.ranges.stop, waiting, stop, pending)
        waiting = append(queues.ranges.people, waiting, people, pending)
    append(queues.passages.channel, passed, first, passing)
    return append(queues.passages.people, passed, people, passing), waiting


@helper
def move_counts(plan: Plan, lanes: Lanes, passages: Passages, passed: int) -> None:
    people, incidence = lanes.people.flat, lanes.incidence.flat
    for k in range(passed):
        if k + _AHEAD < passed:
            prefetch(plan.channels, passages.channel[k + _AHEAD])
            prefetch(lanes.people, plan.channels[passages.channel[k + _AHEAD // 4]].target)
        channel, count = plan.channels[passages.channel[k]], passages.people[k]
        source, target, slot = channel.source, channel.target, channel.slot
        people[source] -= count
        people[target] += count
        if plan.is_counted:
            incidence[slot] += count
    people[plan.first_exit.size - 1] = 0
