"""The compiled step on individuals. It can hand back after any of a step's parts, and go on from there."""

from typing import NamedTuple

import numpy as np

from abm.compiled.references import by_reference
from abm.engines.agents.population import MOST_PEOPLE, Ids, Population, choose, make_room
from abm.engines.chain_binomial.across_cells import FAULTY, Passages, Queues, draw_passages, move_counts
from abm.engines.chain_binomial.lanes import Lanes
from abm.engines.chain_binomial.plan import Plan
from abm.engines.chain_binomial.probabilities import Probabilities, update
from abm.engines.chain_binomial.step_loop import CASES_DRAWN, DONE, FAULT, NO_ROOM, PARTS, Step, Surroundings, step_loop
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import helper, merged


class Model(NamedTuple):
    plans: tuple[Plan, ...]  # by phase
    probabilities: tuple[Probabilities, ...]  # by phase
    queues: Queues
    passed: Ints  # one number: how many passages the latest phase has
    population: Population
    case_by_case: bool  # whether to hand back between the infection phase's counts and who they are


def agents_steps(
    model: Model, lanes: Lanes, around: Surroundings, first: int, part: int, stop: int
) -> tuple[int, int, int]:
    return step_loop(_take_step, by_reference(model), by_reference(lanes), by_reference(around), first, part, stop)


@merged
def _take_step(model: Model, lanes: Lanes, step: Step, first_part: int) -> tuple[int, int]:
    for part in range(first_part, PARTS):
        phase = part // 2
        plan, probabilities, passages = model.plans[phase], model.probabilities[phase], model.queues.passages
        if part % 2:
            moving = model.population.moving[phase]
            if not _move(model.population, lanes.people, plan.channels, passages, model.passed[0], moving):
                return NO_ROOM, part
            continue
        update(plan, probabilities, lanes, step.number, step.time, step.length)
        model.passed[0] = draw_passages(plan, probabilities, lanes, model.queues, 2 * step.number + phase)
        if model.passed[0] == FAULTY:
            return FAULT, part
        move_counts(plan, lanes, passages, model.passed[0])
        if phase == 0 and model.case_by_case:
            return CASES_DRAWN, part + 1
    return DONE, 0


def move_people(population: Population, people: Ints, channels: np.ndarray, passages: Passages) -> bool:
    """Choose who a pulse takes. `people` are the counts after it. False if more room is needed first."""
    return _move(population, people, channels, passages, passages.people.size, population.moving[0])


@helper
def _move(
    population: Population, people: Ints, channels: np.ndarray, passages: Passages, passed: int, queue: Ids
) -> bool:
    moving = 0
    for k in range(passed):
        moving += passages.people[k]
    if moving > min(queue.size, MOST_PEOPLE - population.marks[1]) or not make_room(population, people):
        return False
    choose(population, channels, passages, passed, queue)
    return True
