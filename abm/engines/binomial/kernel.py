"""The compiled step on counts."""

from typing import NamedTuple

from abm.compiled.interpreter import evaluate
from abm.engines.binomial import simd
from abm.engines.chain_binomial import scalar
from abm.engines.chain_binomial.lanes import SIMD_FROM, Lanes, arrive
from abm.engines.chain_binomial.plan import Plan
from abm.engines.chain_binomial.step_loop import DONE, FAULT, Surroundings, step_loop
from patchmodel.arrays import Floats
from patchmodel.compiled.jit import merged


class Model(NamedTuple):
    """By phase."""

    plans: tuple[Plan, ...]
    values: tuple[Floats, ...]


def binomial_steps(model: Model, lanes: Lanes, around: Surroundings, first: int, stop: int) -> tuple[int, int, int]:
    return step_loop(_take_step, model, lanes, around, first, 0, stop)


@merged
def _take_step(model: Model, lanes: Lanes, time: float, part: int) -> tuple[int, int]:
    for phase in range(2):
        if not _take_phase(model.plans[phase], lanes, model.values[phase], time):
            return FAULT, 2 * phase
    return DONE, 0


@merged
def _take_phase(plan: Plan, lanes: Lanes, values: Floats, time: float) -> bool:
    width = lanes.run.size
    if plan.channels.size:
        evaluate(plan.code, values, lanes.people, time)
    if plan.births.size:
        for lane in range(width):
            if lanes.running[lane] and not scalar.draw_births(plan, lanes, values, lane):
                return False
    if width >= SIMD_FROM:
        if not simd.draw_varying(plan, lanes, values):
            return False
        simd.draw_fixed(plan, lanes)
    else:
        for lane in range(width):
            if not scalar.draw_varying(plan, lanes, values, lane):
                return False
            scalar.draw_fixed(plan, lanes, lane, plan.fixed)
    arrive(lanes)
    return True
