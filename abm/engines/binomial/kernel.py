"""The compiled step on counts."""

from typing import NamedTuple

from abm.compiled.references import by_reference
from abm.engines.binomial.across_replicates import Rows, take_phase
from abm.engines.chain_binomial.across_cells import FAULTY, Queues, draw_passages, move_counts
from abm.engines.chain_binomial.lanes import Lanes
from abm.engines.chain_binomial.outputs import release_outputs
from abm.engines.chain_binomial.plan import Plan
from abm.engines.chain_binomial.probabilities import Probabilities, update
from abm.engines.chain_binomial.step_loop import DONE, FAULT, Step, Surroundings, step_loop
from patchmodel.compiled.jit import merged


class Model(NamedTuple):
    plans: tuple[Plan, ...]  # by phase
    probabilities: tuple[Probabilities, ...]  # by phase
    queues: Queues  # for one run
    rows: Rows  # for several


def binomial_steps(model: Model, lanes: Lanes, around: Surroundings, first: int, stop: int) -> tuple[int, int, int]:
    model, lanes, around = by_reference(model), by_reference(lanes), by_reference(around)
    handed_back = step_loop(_take_step, model, lanes, around, first, 0, stop)
    if around.outputs.marks.size:
        release_outputs(around.outputs, around.recorder, lanes.run)
    return handed_back


@merged
def _take_step(model: Model, lanes: Lanes, step: Step, part: int) -> tuple[int, int]:
    for phase in range(2):
        plan, probabilities, tick = model.plans[phase], model.probabilities[phase], 2 * step.number + phase
        if not plan.channels.size:
            continue
        update(plan, probabilities, lanes, step.number, step.time, step.length)
        if lanes.people.shape[1] > 1:
            if not take_phase(plan, probabilities, lanes, model.rows, tick):
                return FAULT, 2 * phase
        else:
            passed = draw_passages(plan, probabilities, lanes, model.queues, tick)
            if passed == FAULTY:
                return FAULT, 2 * phase
            move_counts(plan, lanes, model.queues.passages, passed)
    return DONE, 0
