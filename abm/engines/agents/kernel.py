"""The compiled step on individuals. It can hand back after any of a step's parts, and go on from there."""

from typing import NamedTuple

import numpy as np

from abm.compiled.interpreter import evaluate
from abm.engines.agents.population import MOST_PEOPLE, Ids, Population, choose, make_room
from abm.engines.chain_binomial import scalar
from abm.engines.chain_binomial.lanes import Lanes, arrive
from abm.engines.chain_binomial.plan import Plan
from abm.engines.chain_binomial.step_loop import CASES_DRAWN, DONE, FAULT, NO_ROOM, PARTS, Surroundings, step_loop
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import inlined, merged


class Model(NamedTuple):
    plans: tuple[Plan, ...]  # by phase; they count those who pass by channel
    values: tuple[Floats, ...]  # by phase
    channels: tuple[np.ndarray, ...]  # by phase
    slots: Ints  # by the infection phase's channel
    population: Population
    case_by_case: bool  # whether to hand back between the infection phase's counts and who they are


def agents_steps(
    model: Model, lanes: Lanes, around: Surroundings, first: int, part: int, stop: int
) -> tuple[int, int, int]:
    return step_loop(_take_step, model, lanes, around, first, part, stop)


@merged
def _take_step(model: Model, lanes: Lanes, time: float, first_part: int) -> tuple[int, int]:
    population = model.population
    for part in range(first_part, PARTS):
        phase = part // 2
        plan, values, channels = model.plans[phase], model.values[phase], model.channels[phase]
        if part % 2 == 0:
            lanes.passed[: channels.size, 0] = 0
            if plan.channels.size:
                evaluate(plan.code, values, lanes.people, time)
            if not (scalar.draw_births(plan, lanes, values, 0) and scalar.draw_varying(plan, lanes, values, 0)):
                return FAULT, part
            scalar.draw_fixed(plan, lanes, 0, plan.fixed)
            arrive(lanes)
            if phase == 0:
                for k in range(channels.size):
                    lanes.incidence[model.slots[k], 0] += lanes.passed[k, 0]
                if model.case_by_case:
                    return CASES_DRAWN, part + 1
        elif _fits(population, lanes.people, lanes.passed[: channels.size], population.moving[phase]):
            choose(population, channels, lanes.passed, population.moving[phase])
        else:
            return NO_ROOM, part
    return DONE, 0


def move_people(population: Population, people: Ints, channels: np.ndarray, passed: Ints) -> bool:
    """Choose who a pulse takes. `people` are the counts after it. False if more room is needed first."""
    if not _fits(population, people, passed[: channels.size], population.moving[0]):
        return False
    choose(population, channels, passed, population.moving[0])
    return True


@inlined
def _fits(population: Population, people: Ints, passed: Ints, queue: Ids) -> bool:
    moving = 0
    for k in range(len(passed)):
        moving += passed[k, 0]
    return moving <= min(queue.size, MOST_PEOPLE - population.marks[1]) and make_room(population, people)
