"""Engine `binomial`: the default for ensembles. Its cost does not grow with the number of people."""

from abm.engines.binomial.kernel import Model, binomial_steps
from abm.engines.chain_binomial.block import Block
from abm.engines.chain_binomial.step_loop import FAULT, INTERVENTION
from abm.engines.chain_binomial.stepper import Stepper
from abm.engines.interface import Engine, Leg, Simulator
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import call_kernel
from patchmodel.parameter_sets.variants import Family, alike
from patchmodel.scenario import system_of
from patchmodel.system import By

_LANES = 64
_MOST_SIMD_STATES = 1000  # side by side, a larger model would no longer fit in the processor's cache


class BinomialEngine(Engine):
    def _make_simulator(self, family: Family) -> Simulator:
        return _Simulator(family, self._by)


class _Simulator:
    def __init__(self, family: Family, by: By) -> None:
        system = system_of(family.scenario)
        self._stepper = Stepper(family, by, [system.slots(by), None])
        self.lanes = _LANES if system.states <= _MOST_SIMD_STATES else 1

    def advance(self, leg: Leg, runs: Ints) -> None:
        state, stepper = leg.state, self._stepper
        for in_step in alike(runs, state.time[runs]):
            for block in stepper.blocks(in_step, state.parameters.member, self.lanes):
                if not leg.cancelled[0]:
                    _take_steps(Block(stepper, leg, block))


def _take_steps(block: Block) -> None:
    for plans, step, stop in block.stretches():
        model, why = Model(plans, block.values), INTERVENTION
        while why == INTERVENTION:
            block.intervene(step)
            why, step, part = call_kernel(binomial_steps, model, block.lanes, block.surroundings, step, stop)
        if why == FAULT:
            block.raise_fault(plans, step, part)
    block.store(step)
