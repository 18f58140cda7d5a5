"""The draws of one phase in one lane. This is the algorithm; `binomial.simd` gives the same draws faster."""

import numpy as np

from abm.engines.chain_binomial.lanes import Lanes
from abm.engines.chain_binomial.plan import HEAD, Plan
from abm.engines.chain_binomial.probabilities import rates_to_probabilities
from abm.samplers.binomial import binomial
from abm.samplers.constant_binomial import draw
from abm.samplers.generator import uniform
from abm.samplers.poisson import poisson
from patchmodel.arrays import Floats
from patchmodel.compiled.jit import helper, inlined
from patchmodel.limits import PEOPLE

FEW_FORKS = 4
_PEOPLE_PER_FORK = 8  # up to which a choice for each person is cheaper than a draw for each fork


@inlined
def draw_births(plan: Plan, lanes: Lanes, values: Floats, lane: int) -> bool:
    for k in range(plan.births.size):
        birth = plan.births[k]
        mean = _weight(plan, k, lane) * values[birth.first, lane] * values[birth.second, lane] * plan.step
        if not 0 <= mean <= PEOPLE - lanes.people[birth.target, lane]:
            lanes.fault[0], lanes.fault[1] = k, lane
            return False
        _arrive(plan, lanes, birth, lane, poisson(lanes.streams, lane, mean))
    return True


@helper
def draw_varying(plan: Plan, lanes: Lanes, values: Floats, lane: int) -> bool:
    """An impossible rate is a fault only where someone is exposed to it."""
    stop, probabilities = 0, lanes.probabilities
    while stop < plan.varying.size:
        first, source = stop, plan.varying[stop].source
        stop, people = first + plan.varying[first].exits, lanes.people[source, lane]
        if people == 0:
            continue
        for k in range(first, stop):
            channel = plan.varying[k]
            weight = _weight(plan, plan.births.size + k, lane)
            probabilities[k - first, 0] = rate = weight * values[channel.first, lane] * values[channel.second, lane]
            if not 0 <= rate < np.inf:
                lanes.fault[0], lanes.fault[1] = plan.births.size + k, lane
                return False
        if stop - first == 1 and rate * plan.step <= 1 and not plan.exponential:
            probabilities[0, 0] = rate * plan.step  # by far the commonest case
        else:
            scale, left = lanes.floats
            rates_to_probabilities(
                probabilities[: stop - first], plan.step, plan.exponential, scale, left, lanes.capped[lane : lane + 1]
            )
        for k in range(first, stop):
            leaving = binomial(lanes.streams, lane, people, probabilities[k - first, 0]) if people else 0
            _arrive(plan, lanes, plan.varying[k], lane, leaving)
            people -= leaving
        lanes.people[source, lane] = people
    return True


@helper
def draw_fixed(plan: Plan, lanes: Lanes, lane: int, states: np.ndarray) -> None:
    """First how many leave, and then where they go, since few leave and small counts are cheap to draw."""
    samplers = plan.samplers[_row(plan, lane)]
    for k in range(states.size):
        channel = states[k]
        if lanes.people[channel.source, lane] == 0:
            continue
        leaving = draw(lanes.streams, lane, samplers[channel.sampler], plan.tables, lanes.people[channel.source, lane])
        lanes.people[channel.source, lane] -= leaving
        if channel.exits == 1:
            _arrive(plan, lanes, channel, lane, leaving)
            continue
        j, end = np.uint64(channel.target), np.uint64(channel.target + channel.exits)
        if channel.exits > FEW_FORKS:
            for part in range(2):  # all the forks, and then their tail
                tail = np.uint64(channel.target + part * (channel.exits // HEAD))
                leaving, j = _take_turns(plan, lanes, lane, leaving, j, tail), tail
                if leaving <= _PEOPLE_PER_FORK * np.int64(end - tail):
                    _scatter(plan, lanes, lane, leaving, tail, end - tail, part)
                    leaving = 0
        last = end - np.uint64(1)
        _arrive(plan, lanes, plan.forks[last], lane, _take_turns(plan, lanes, lane, leaving, j, last))


@inlined
def _row(plan: Plan, lane: int) -> np.uint64:
    return np.uint64(min(lane, len(plan.samplers) - 1))


@inlined
def _weight(plan: Plan, k: int, lane: int) -> float:
    return plan.weights[np.uint64(k), np.uint64(min(lane, plan.weights.shape[1] - 1))]


@inlined
def _take_turns(plan: Plan, lanes: Lanes, lane: int, people: int, j: np.uint64, stop: np.uint64) -> int:
    """One draw for each of these forks. Returns how many people are left."""
    while people and j < stop:
        taking = draw(lanes.streams, lane, plan.samplers[_row(plan, lane), plan.forks[j].sampler], plan.tables, people)
        _arrive(plan, lanes, plan.forks[j], lane, taking)
        people, j = people - taking, j + np.uint64(1)
    return people


@inlined
def _scatter(plan: Plan, lanes: Lanes, lane: int, people: int, first: np.uint64, forks: np.uint64, part: int) -> None:
    """Each person chooses among all the forks, or those of the tail, from an alias table."""
    aliases = plan.aliases[_row(plan, lane), part]
    for _ in range(people):
        point = uniform(lanes.streams, lane) * np.int64(forks)
        column = first + np.uint64(np.int64(point))
        alias = aliases[column]
        # Arithmetic, since a branch would go wrong half of the time.
        fork = column + np.uint64(alias.jump * (point - np.int64(point) >= alias.keep))
        _arrive(plan, lanes, plan.forks[fork], lane, 1)


@inlined
def _arrive(plan: Plan, lanes: Lanes, channel: np.record, lane: int, people: int) -> None:
    lanes.arrivals[channel.target, lane] += people
    if plan.counted:
        lanes.passed[channel.slot, lane] += people
