"""The draws of `scalar` in all lanes at once, in loops without branches that use SIMD instructions."""

import numpy as np

from abm.engines.chain_binomial import scalar
from abm.engines.chain_binomial.lanes import Lanes
from abm.engines.chain_binomial.plan import Plan
from abm.engines.chain_binomial.probabilities import rates_to_probabilities
from abm.samplers.alias import tabled_binomials
from abm.samplers.binomial import SMALL_N, UNDECIDED, binomial, small_binomials
from abm.samplers.constant_binomial import draw
from abm.samplers.generator import Words
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined


# Both are inlined: a call copies all of `plan` and `lanes`, which in a small model costs as much as the draws.
@inlined
def draw_varying(plan: Plan, lanes: Lanes, values: Floats) -> bool:
    stop, leaving = 0, lanes.leaving
    while stop < plan.varying.size:
        first, people = stop, lanes.people[plan.varying[stop].source]
        stop += plan.varying[first].exits
        fewest, most = _extremes(people)
        if most == 0:
            continue
        probabilities = lanes.probabilities[: stop - first]
        for k in range(first, stop):
            weights = plan.weights[plan.births.size + k]
            impossible = _rates(plan.varying[k], weights, values, people, probabilities[k - first])
            if impossible >= 0:
                lanes.fault[0], lanes.fault[1] = plan.births.size + k, impossible
                return False
        rates_to_probabilities(
            probabilities, plan.step, plan.exponential, lanes.floats[0], lanes.floats[1], lanes.capped
        )
        for k in range(first, stop):
            if fewest < SMALL_N or k > first:
                small_binomials(lanes.streams, people, probabilities[k - first], leaving, lanes.floats[0])
            else:
                leaving[:] = UNDECIDED
            if _extremes(leaving)[0] == UNDECIDED:
                for lane in range(people.size):
                    if leaving[lane] == UNDECIDED:
                        leaving[lane] = binomial(lanes.streams, lane, people[lane], probabilities[k - first, lane])
            _move(plan, lanes, plan.varying[k].target, plan.varying[k].slot, people, leaving)
    return True


@inlined
def draw_fixed(plan: Plan, lanes: Lanes) -> None:
    leaving, pending = lanes.leaving, lanes.pending
    for k in range(plan.fixed.size):
        channel = plan.fixed[k]
        people = lanes.people[channel.source]
        if channel.exits > scalar.FEW_FORKS:
            for lane in range(people.size):
                scalar.draw_fixed(plan, lanes, lane, plan.fixed[k : k + 1])
        elif _draw_all(plan, lanes, channel.sampler, people):
            if channel.exits == 1:
                _move(plan, lanes, channel.target, channel.slot, people, leaving)
                continue
            for lane in range(people.size):
                people[lane] -= leaving[lane]
                pending[lane] = leaving[lane]
            last = channel.target + channel.exits - 1
            for j in range(channel.target, last):
                if _draw_all(plan, lanes, plan.forks[j].sampler, pending):
                    _move(plan, lanes, plan.forks[j].target, plan.forks[j].slot, pending, leaving)
            for lane in range(people.size):
                leaving[lane] = pending[lane]
            _move(plan, lanes, plan.forks[last].target, plan.forks[last].slot, pending, leaving)


@inlined
def _draw_all(plan: Plan, lanes: Lanes, k: int, people: Ints) -> bool:
    """With sampler k, into `leaving`, unless there is nobody at all."""
    if plan.differs[k]:
        _draw_each(lanes.streams, plan.samplers[:, k], plan.tables, people, lanes.leaving)
        return True
    return _draw_alike(
        lanes.streams, plan.samplers[0, k], plan.tables, people, lanes.leaving, lanes.words, lanes.floats
    )


@helper
def _draw_each(streams: Words, samplers: np.ndarray, tables: Streams, people: Ints, leaving: Ints) -> None:
    for lane in range(people.size):
        leaving[lane] = draw(streams, lane, samplers[lane], tables, people[lane])


@helper
def _draw_alike(
    streams: Words,
    sampler: np.record,
    tables: Streams,
    people: Ints,
    leaving: Ints,
    words: tuple[Streams, Streams],
    floats: tuple[Floats, Floats],
) -> bool:
    fewest, most = _extremes(people)
    if most == 0:
        return False
    if fewest < sampler.rest.rows:
        tabled_binomials(streams, tables, sampler.rest, people, sampler.probability, leaving, words)
        if most < sampler.rest.rows:
            return True
    elif fewest < SMALL_N and not sampler.rest.rows:
        floats[1][:] = sampler.probability
        small_binomials(streams, people, floats[1], leaving, floats[0])
    else:
        leaving[:] = UNDECIDED
    for lane in range(people.size):
        if leaving[lane] == UNDECIDED:
            leaving[lane] = draw(streams, lane, sampler, tables, people[lane])
    return True


@inlined
def _rates(channel: np.record, weights: Floats, values: Floats, people: Ints, rates: Floats) -> int:
    """Fill in the rates. Returns a lane in which someone is exposed to an impossible one, or -1."""
    first, second, weight = values[channel.first], values[channel.second], weights[0]
    if weights.size > 1:
        for lane in range(people.size):
            rates[lane] = weights[lane] * first[lane]
        first, weight = rates, 1.0
    impossible = -1
    for lane in range(people.size):
        rate = weight * first[lane] * second[lane]
        rates[lane] = rate if people[lane] else 0.0
        impossible = max(impossible, -1 if (rates[lane] >= 0) & (rates[lane] < np.inf) else lane)
    return impossible


@inlined
def _move(plan: Plan, lanes: Lanes, target: int, slot: int, people: Ints, leaving: Ints) -> None:
    arrivals, passed = lanes.arrivals[target], lanes.passed[slot]
    for lane in range(people.size):
        people[lane] -= leaving[lane]
        arrivals[lane] += leaving[lane]
    if plan.counted:
        for lane in range(people.size):
            passed[lane] += leaving[lane]


@inlined
def _extremes(counts: Ints) -> tuple[int, int]:
    fewest = most = counts[0]
    for lane in range(counts.size):
        fewest, most = min(fewest, counts[lane]), max(most, counts[lane])
    return fewest, most
