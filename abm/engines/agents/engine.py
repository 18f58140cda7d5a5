"""Engine `agents`: for traits, and for who infected whom. Its work is per event, not per person."""

import math
from functools import cached_property

import numpy as np

from abm.engines.agents.individuals import Individuals
from abm.engines.agents.run import Run, Tracing
from abm.engines.cases import Cases
from abm.engines.chain_binomial.block import Block
from abm.engines.chain_binomial.stepper import Stepper
from abm.engines.infectors import Infectors
from abm.engines.interface import Engine, Leg
from abm.engines.state import DISCARDED
from abm.streams import Streams
from patchmodel.arrays import Ints
from patchmodel.parameter_sets.variants import Family
from patchmodel.system import By


class AgentsEngine(Engine):
    _simulator: "_Simulator"

    @cached_property
    def _infectors(self) -> Infectors:
        return Infectors(self.scenario)

    def cases(self, stream: Streams) -> tuple[list[Cases], int]:
        state, tracing = self.start(stream), Tracing(self._infectors, [])
        self._simulator.advance(Leg(state, math.inf, None, None, True, self._cancelled), np.arange(1), tracing)
        return tracing.cases, int(state.capped[0])

    def _make_simulator(self, family: Family) -> "_Simulator":
        return _Simulator(family, self._by)

    def _copies_of_private(self, private: Individuals, streams: list[Streams | None]) -> list[Individuals]:
        copies = super()._copies_of_private(private, streams)
        for individuals, stream in zip(copies, streams, strict=True):
            if stream is not None:
                individuals.reseed(stream)
        return copies


class _Simulator:
    lanes = 1

    def __init__(self, family: Family, by: By) -> None:
        self._stepper = Stepper(family, by)

    def advance(self, leg: Leg, runs: Ints, tracing: Tracing | None = None) -> None:
        state, stepper, system, work = leg.state, self._stepper, self._stepper.system, None
        for one in runs[:, None]:
            if leg.cancelled[0]:
                return
            work = stepper.workspace(state.parameters.member[one], 1, work)
            k, block = one[0], Block(stepper, leg, one, work)
            is_new = (individuals := state.private_of(k)) is None
            if is_new:
                with stepper.family.located(state.parameters.member[k]):
                    individuals = Individuals(system, state.people[k, : system.states], state.seeds[k], state.time[k])
            run = Run(stepper, block, work, individuals, tracing)
            if is_new:
                run.note_first_cases()
            run.advance()
            state.private[k] = DISCARDED if leg.is_last else individuals
