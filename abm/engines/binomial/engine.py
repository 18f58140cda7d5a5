"""Engine `binomial`: the default for ensembles. Its cost does not grow with the number of people."""

import math
from collections.abc import Iterator
from functools import cache, partial

from abm.compiled.vectors import WIDTH
from abm.engines.binomial.across_replicates import Rows, make_rows
from abm.engines.binomial.kernel import Model, binomial_steps
from abm.engines.chain_binomial.block import Block
from abm.engines.chain_binomial.step_loop import FAULT, INTERVENTION
from abm.engines.chain_binomial.stepper import Stepper, Workspace
from abm.engines.interface import Engine, Leg, Simulator
from abm.samplers.screening import ROW
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import call_kernel
from patchmodel.parameter_sets.variants import Family, alike
from patchmodel.system import By

# The more channels, the fewer lanes fit in the processor's caches. Beyond the most, runs go one by one.
_LANES_TIMES_CHANNELS, _FEWEST_LANES, _MOST_CHANNELS = 4096, 128, 1000
_FEWEST_RUNS = 6  # below which the empty lanes cost more than gathering one run's draws
_FIRST_STRETCH = 64  # steps


class BinomialEngine(Engine):
    def _make_simulator(self, family: Family) -> Simulator:
        return _Simulator(family, self._by)


class _Simulator:
    def __init__(self, family: Family, by: By) -> None:
        self._stepper = stepper = Stepper(family, by)
        size = max(stepper.system.states, sum(plan.channels.size for plan in stepper.plans))
        lanes = min(max(_LANES_TIMES_CHANNELS // size // _FEWEST_LANES, 1) * _FEWEST_LANES, ROW)
        self.lanes = lanes if size <= _MOST_CHANNELS else 1

    def advance(self, leg: Leg, runs: Ints) -> None:
        state, work, rows = leg.state, None, cache(partial(make_rows, self._stepper.plans))
        for in_step in alike(runs, state.time[runs]):
            for stretch in self._stretches(leg, in_step):
                for block, width in self._blocks(in_step[~state.outcomes.stopped[in_step]]):
                    if leg.cancelled[0]:
                        return
                    work = self._stepper.workspace(state.parameters.member[block], width, work)
                    self._take_steps(Block(self._stepper, stretch, block, work), work, rows(width))

    def _stretches(self, leg: Leg, runs: Ints) -> Iterator[Leg]:
        """Under a stopping rule the runs pause ever more seldom, so that those still going can fill the lanes again."""
        clock, steps = self._stepper.clock, _FIRST_STRETCH
        first = clock.steps_until(leg.state.time[runs[0]])
        while leg.rule and self.lanes > 1 and (~leg.state.outcomes.stopped[runs]).sum() > WIDTH:
            if first + steps >= clock.steps_until(leg.until):
                break
            yield leg._replace(until=clock.time_after(first + steps))
            steps *= 2
        yield leg

    def _blocks(self, runs: Ints) -> Iterator[tuple[Ints, int]]:
        """The runs that take their steps together, and in how many lanes."""
        for first in range(0, runs.size, self.lanes):
            if (block := runs[first : first + self.lanes]).size >= _FEWEST_RUNS:
                yield block, WIDTH * math.ceil(block.size / WIDTH)
            else:
                yield from ((one, 1) for one in block[:, None])

    def _take_steps(self, block: Block, work: Workspace, rows: Rows) -> None:
        plans, step, why = self._stepper.plans, block.first, INTERVENTION
        model = Model(plans, work.probabilities, work.queues, rows)
        while why == INTERVENTION:
            block.intervene(step)
            why, step, part = call_kernel(binomial_steps, model, block.lanes, block.surroundings, step, block.stop)
        if why == FAULT:
            block.raise_fault(step, part)
        block.store(step)
