"""One advance of one run: the kernel's steps, and between them whatever needs memory or NumPy."""

from typing import NamedTuple

import numpy as np

from abm.engines.agents.individuals import Individuals
from abm.engines.agents.kernel import Model, agents_steps, move_people
from abm.engines.agents.population import Ids, members
from abm.engines.cases import NOBODY, Cases
from abm.engines.chain_binomial.across_cells import Passages
from abm.engines.chain_binomial.block import Block
from abm.engines.chain_binomial.plan import channels_between
from abm.engines.chain_binomial.step_loop import ALL_STOPPED, CASES_DRAWN, FAULT, INTERVENTION, NO_ROOM
from abm.engines.chain_binomial.stepper import Stepper, Workspace
from abm.engines.infectors import Infectors
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import call_kernel


class Tracing(NamedTuple):
    """For a line list."""

    infectors: Infectors
    cases: list[Cases]


class Run:
    def __init__(
        self, stepper: Stepper, block: Block, work: Workspace, individuals: Individuals, tracing: Tracing | None
    ) -> None:
        self._stepper, self._system, self._block = stepper, stepper.system, block
        self._individuals, self._tracing = individuals, tracing
        self._case_by_case = bool(tracing or self._system.infectiousness)
        self._lanes, self._work, self._passed = block.lanes, work, np.zeros(1, np.int64)

    def note_first_cases(self) -> None:
        if self._case_by_case:
            population, states = self._individuals.population, np.flatnonzero(self._system.infected_states)
            people = members(population, states)
            self._note_cases(self._block.first, people, np.repeat(states, population.buckets["people"][states]))

    def advance(self) -> None:
        why, step, stop = INTERVENTION, self._block.first, self._block.stop
        while why == INTERVENTION or (why != ALL_STOPPED and step < stop):
            self._intervene(step)
            if self._case_by_case and step < stop:
                why, step = self._step_case_by_case(step)
            else:
                why, step, _ = self._steps(step, 0, stop)
        self._block.store(step)

    @property
    def _passages(self) -> Passages:
        """Of the latest phase."""
        return Passages._make(column[: self._passed[0]] for column in self._work.queues.passages)

    def _step_case_by_case(self, step: int) -> tuple[int, int]:
        system, individuals, disease = self._system, self._individuals, self._system.disease
        before, means, sources = individuals.population.buckets["people"].astype(float), None, None
        if individuals.infectiousness:
            means = system.mean_infectiousness(before, individuals.infectiousness.by_state(individuals.population))
        disease.program.set_infectiousness(self._work.values[0][:, 0], means)
        why, _, part = self._steps(step, 0, step + 1)
        if why != CASES_DRAWN:
            return why, step
        taken = np.repeat(self._passages.channel, self._passages.people).astype(np.int64)
        is_case = system.new_infections[taken]
        channels = taken[is_case]
        if self._tracing and channels.size:  # from among the people as they were before the step
            infectors, time = self._tracing.infectors, self._stepper.clock.time_after(step)
            values = infectors.program.run(system.present(before), time, means, self._block.settings)
            sources = individuals.infectors_of(channels, infectors, values)
        why, _, _ = self._steps(step, part, step + 1)
        if channels.size:
            people = individuals.population.moving[0][: taken.size][is_case]
            self._note_cases(step + 1, people, disease.target[channels], sources)
        return why, step + 1

    def _steps(self, step: int, part: int, stop: int) -> tuple[int, int, int]:
        """The kernel, with more room whenever it needs some."""
        plans, block, work = self._stepper.plans, self._block, self._work
        while True:
            population = self._individuals.population
            model = Model(plans, work.probabilities, work.queues, self._passed, population, self._case_by_case)
            why, step, part = call_kernel(agents_steps, model, self._lanes, block.surroundings, step, part, stop)
            if why == FAULT:
                block.raise_fault(step, part)
            if why != NO_ROOM:
                return why, step, part
            self._make_room(int(self._passages.people.sum()), step)

    def _intervene(self, step: int) -> None:
        system, individuals = self._system, self._individuals
        for source, target, people, _ in self._block.passages(step):
            channels = channels_between(source, target, system)
            passages = Passages(np.arange(people.size, dtype=np.uint32), np.array(people, np.int64))
            while not call_kernel(move_people, individuals.population, self._lanes.people, channels, passages):
                self._make_room(int(people.sum()), step)
            infected = np.append(system.infected_states, False)  # OUTSIDE is the last index
            if self._case_by_case and (is_case := np.repeat(infected[target] & ~infected[source], people)).any():
                cases = individuals.population.moving[0][: is_case.size][is_case]
                self._note_cases(step, cases, np.repeat(target, people)[is_case])

    def _note_cases(self, step: int, people: Ids, states: Ints, sources: tuple[Ints, Ints] | None = None) -> None:
        """Each new case draws its infectiousness, and joins the line list if there is one."""
        infectiousness, distribution = self._individuals.infectiousness, self._system.infectiousness
        if infectiousness and distribution:
            infectiousness.assign(people, distribution, self._individuals.generators[0])
        if self._tracing:
            factors = infectiousness.of[people] if infectiousness else np.ones(people.size)
            infectors, their_states = sources or np.full((2, people.size), NOBODY)
            self._tracing.cases.append(Cases(step, people.astype(np.int64), states, infectors, their_states, factors))

    def _make_room(self, moving: int, step: int) -> None:
        self._individuals.make_room(
            self._lanes.people[: self._system.states, 0], moving, self._stepper.clock.time_after(step)
        )
