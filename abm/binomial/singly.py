"""The draws of one phase in one lane. This is the algorithm; `abreast` gives the same draws faster."""

import numpy as np

from abm.binomial.chances import rates_to_chances
from abm.binomial.lanes import Lanes
from abm.binomial.plan import HEAD, Plan
from abm.compiled.binomial import binomial
from abm.compiled.generator import uniform
from abm.compiled.jit import helper, inlined
from abm.compiled.laws import draw
from abm.compiled.poisson import poisson
from patchmodel.arrays import Floats
from patchmodel.limits import PEOPLE

FEW_FORKS = 4
_PEOPLE_PER_FORK = 8  # up to which a choice for each person is cheaper than a draw for each fork


@inlined
def draw_births(plan: Plan, lanes: Lanes, values: Floats, lane: int) -> bool:
    for k in range(plan.births.size):
        birth = plan.births[k]
        mean = birth.weight * values[birth.first, lane] * values[birth.second, lane] * plan.step
        if not 0 <= mean <= PEOPLE - lanes.people[birth.target, lane]:
            lanes.fault[0], lanes.fault[1] = k, lane
            return False
        _arrive(plan, lanes, birth, lane, poisson(lanes.streams, lane, mean))
    return True


@helper
def draw_varying(plan: Plan, lanes: Lanes, values: Floats, lane: int) -> bool:
    """An impossible rate is a fault only where someone is exposed to it."""
    stop, chances = 0, lanes.chances
    while stop < plan.varying.size:
        first, source = stop, plan.varying[stop].source
        stop, people = first + plan.varying[first].exits, lanes.people[source, lane]
        if people == 0:
            continue
        for k in range(first, stop):
            way = plan.varying[k]
            chances[k - first, 0] = rate = way.weight * values[way.first, lane] * values[way.second, lane]
            if not 0 <= rate < np.inf:
                lanes.fault[0], lanes.fault[1] = plan.births.size + k, lane
                return False
        if stop - first == 1 and rate * plan.step <= 1 and not plan.exponential:
            chances[0, 0] = rate * plan.step  # by far the commonest case
        else:
            scale, left = lanes.floats
            rates_to_chances(
                chances[: stop - first], plan.step, plan.exponential, scale, left, lanes.capped[lane : lane + 1]
            )
        for k in range(first, stop):
            leaving = binomial(lanes.streams, lane, people, chances[k - first, 0]) if people else 0
            _arrive(plan, lanes, plan.varying[k], lane, leaving)
            people -= leaving
        lanes.people[source, lane] = people
    return True


@helper
def draw_fixed(plan: Plan, lanes: Lanes, lane: int, states: np.ndarray) -> None:
    """First how many leave, and then where they go, since few leave and small counts are cheap to draw."""
    for k in range(states.size):
        way = states[k]
        if lanes.people[way.source, lane] == 0:
            continue
        leaving = draw(lanes.streams, lane, plan.laws[way.law], plan.tables, lanes.people[way.source, lane])
        lanes.people[way.source, lane] -= leaving
        if way.exits == 1:
            _arrive(plan, lanes, way, lane, leaving)
            continue
        j, end = np.uint64(way.target), np.uint64(way.target + way.exits)
        for part in range(2 if way.exits > FEW_FORKS else 0):
            tail = np.uint64(way.target + part * (way.exits // HEAD))
            leaving, j = _take_turns(plan, lanes, lane, leaving, j, tail), tail
            if leaving <= _PEOPLE_PER_FORK * np.int64(end - tail):
                _scatter(plan, lanes, lane, leaving, tail, end - tail, part)
                leaving = 0
        last = end - np.uint64(1)
        _arrive(plan, lanes, plan.forks[last], lane, _take_turns(plan, lanes, lane, leaving, j, last))


@inlined
def _take_turns(plan: Plan, lanes: Lanes, lane: int, people: int, j: np.uint64, stop: np.uint64) -> int:
    """One draw for each of these forks. Returns how many people are left."""
    while people and j < stop:
        taking = draw(lanes.streams, lane, plan.laws[plan.forks[j].law], plan.tables, people)
        _arrive(plan, lanes, plan.forks[j], lane, taking)
        people, j = people - taking, j + np.uint64(1)
    return people


@inlined
def _scatter(plan: Plan, lanes: Lanes, lane: int, people: int, first: np.uint64, forks: np.uint64, part: int) -> None:
    """Each person chooses among all the forks, or those of the tail, from an alias table."""
    for _ in range(people):
        point = uniform(lanes.streams, lane) * np.int64(forks)
        column = first + np.uint64(np.int64(point))
        alias = plan.aliases[part, column]
        # Arithmetic, since a branch would go wrong half of the time.
        fork = column + np.uint64(alias.jump * (point - np.int64(point) >= alias.keep))
        _arrive(plan, lanes, plan.forks[fork], lane, 1)


@inlined
def _arrive(plan: Plan, lanes: Lanes, way: np.record, lane: int, people: int) -> None:
    lanes.arrivals[way.target, lane] += people
    if plan.counted:
        lanes.passed[way.slot, lane] += people
