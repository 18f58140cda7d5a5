"""The draws of one phase.

Several replicates advance side by side, one in each *lane* (an array's last axis), each on its own
stream. Loops over many lanes use vector instructions, and give what each lane alone would.
"""

from typing import NamedTuple

import numpy as np

from abm.binomial.chances import rates_to_chances
from abm.binomial.plan import Plan
from abm.compiled.alias import tabled_binomial, tabled_binomials
from abm.compiled.binomial import SMALL_N, UNDECIDED, binomial, small_binomials
from abm.compiled.generator import Words
from abm.compiled.jit import inlined
from abm.compiled.poisson import poisson
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.limits import PEOPLE

_WIDE = 8  # from this many lanes the vector samplers pay


class Lanes(NamedTuple):
    people: Ints  # state, lane
    arrivals: Ints  # state, lane
    streams: Words
    capped: Ints
    running: Mask
    fault: Ints  # the channel and lane of an impossible rate or an explosion
    # Scratch space:
    chances: Floats  # exit, lane
    leaving: Ints
    floats: tuple[Floats, Floats]
    words: tuple[Streams, Streams]


@inlined
def draw_births(plan: Plan, lanes: Lanes, values: Floats) -> bool:
    for k in range(plan.births.size):
        birth = plan.births[k]
        for lane in range(lanes.capped.size):
            if not lanes.running[lane]:
                continue
            mean = birth.weight * values[birth.first, lane] * values[birth.second, lane] * plan.step
            if not 0 <= mean <= PEOPLE - lanes.people[birth.target, lane]:
                lanes.fault[0], lanes.fault[1] = birth.channel, lane
                return False
            lanes.arrivals[birth.target, lane] += poisson(lanes.streams, lane, mean)
    return True


@inlined
def draw_varying(plan: Plan, lanes: Lanes, values: Floats) -> bool:
    first = 0
    while first < plan.varying.size:
        exits = plan.varying[first : plan.varying[first].stop]
        first += exits.size
        people, chances = lanes.people[exits[0].source], lanes.chances[: exits.size]
        if _extremes(people)[1] == 0:
            continue
        for k in range(exits.size):
            if not _rates(exits[k], values, people, chances[k], lanes.fault):
                return False
        rates_to_chances(chances, plan.step, plan.exponential, lanes.floats[0], lanes.floats[1], lanes.capped)
        for k in range(exits.size):
            if people.size >= _WIDE:
                small_binomials(lanes.streams, people, chances[k], lanes.leaving)
            _move(lanes, people, lanes.arrivals[exits[k].target], chances[k])
    return True


@inlined
def draw_fixed(plan: Plan, lanes: Lanes) -> None:
    k = 0
    while k < plan.fixed.size:
        way = plan.fixed[k]
        people, arrivals = lanes.people[way.source], lanes.arrivals[way.target]
        if people.size < _WIDE:
            anyone = _draw_singly(way, plan.tables, people, arrivals, lanes.streams)
            k = k + 1 if anyone else way.stop
            continue
        fewest, most = _extremes(people)
        k = k + 1 if most else way.stop
        chances = lanes.chances[0]
        chances[:] = way.chance
        if most and fewest < way.rows:
            tabled_binomials(lanes.streams, plan.tables, way.table, people, lanes.leaving, lanes.words)
            _move(lanes, people, arrivals, chances)
        elif most and fewest < SMALL_N:
            small_binomials(lanes.streams, people, chances, lanes.leaving)
            _move(lanes, people, arrivals, chances)
        elif most:
            _draw_singly(way, plan.tables, people, arrivals, lanes.streams)


@inlined
def _draw_singly(way: np.record, tables: Streams, people: Ints, arrivals: Ints, streams: Words) -> bool:
    anyone = False
    for lane in range(people.size):
        if people[lane] == 0:
            continue
        if people[lane] < way.rows:
            leaving = tabled_binomial(streams, lane, tables, way.table, people[lane])
        else:
            leaving = binomial(streams, lane, people[lane], way.chance)
        people[lane] -= leaving
        arrivals[lane] += leaving
        anyone = True
    return anyone


@inlined
def _rates(way: np.record, values: Floats, people: Ints, rates: Floats, fault: Ints) -> bool:
    """Fill in the rates. An impossible one is a fault only where someone is exposed to it."""
    weight, first, second = way.weight, values[way.first], values[way.second]
    impossible = -1
    for lane in range(people.size):
        rate = weight * first[lane] * second[lane]
        rates[lane] = rate if people[lane] else 0.0
        impossible = max(impossible, -1 if (rates[lane] >= 0) & (rates[lane] < np.inf) else lane)
    fault[0], fault[1] = way.channel, impossible
    return impossible < 0


@inlined
def _move(lanes: Lanes, people: Ints, arrivals: Ints, chances: Floats) -> None:
    """Draw whatever no vector sampler has decided, and move the people."""
    leaving, narrow = lanes.leaving, people.size < _WIDE
    if narrow or _extremes(leaving)[0] == UNDECIDED:
        for lane in range(people.size):
            if narrow or leaving[lane] == UNDECIDED:
                leaving[lane] = binomial(lanes.streams, lane, people[lane], chances[lane]) if people[lane] else 0
    for lane in range(people.size):
        people[lane] -= leaving[lane]
        arrivals[lane] += leaving[lane]


@inlined
def _extremes(counts: Ints) -> tuple[int, int]:
    fewest = most = counts[0]
    for lane in range(counts.size):
        fewest, most = min(fewest, counts[lane]), max(most, counts[lane])
    return fewest, most
