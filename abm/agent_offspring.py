"""Counts the cases that cases cause among a user's own agents, while the disease is kept rare.

A behaviour such as contact tracing passes from a case to its offspring, so these have to be real agents. Every
infection is counted, but only about one for each case is let happen, for a few generations.
"""

import math
from collections import Counter, deque
from typing import Any, NamedTuple, cast

import numpy as np

from abm.engines.mesa.changes import ASSIGNED, INITIAL
from abm.engines.mesa.engine import MesaEngine
from abm.engines.mesa.transmission import Infector
from abm.engines.registry import Choice, stopping_engine
from abm.engines.stopping import StoppingRule
from abm.offspring import GENERATIONS, lineage_generators, slowest_rate
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.clock import output_interval
from patchmodel.scenario import retimed, spec_of, system_of

_HOSTS_PER_CASE, _MOST_CASES = 200, 200  # in the first generation of a lineage
_LIFETIMES = 20  # of the slowest process, after which a lineage is given up on


class AgentLineages:
    """`uninfected` is the disease-free state. `mix` gives the first cases' proportions by infected state."""

    def __init__(self, scenario: Scenario, engine: Choice, uninfected: Floats, mix: Floats) -> None:
        system = system_of(scenario)
        if not (hosts := uninfected[system.host_states].sum()) > 0:
            raise ScenarioError("R0 is not counted, because nobody is there at the disease-free equilibrium.")
        size = math.ceil(_HOSTS_PER_CASE / hosts)
        self.hosts = hosts * size
        self.first_cases = min(round(self.hosts / _HOSTS_PER_CASE), _MOST_CASES)
        self._people, self._mix = np.rint(uninfected * size).astype(np.int64), mix
        # The class may end an infection that the scenario never would.
        end = max(3 * scenario.times[-1], _LIFETIMES / slowest_rate(system, uninfected))
        record = max(output_interval(spec_of(scenario).time), end / 10_000)
        longer = retimed(
            scenario, end=scenario.step * math.ceil(end / scenario.step), step=scenario.step, record=record
        )
        self.engine = cast(MesaEngine, stopping_engine(engine, longer.scaled(size)))
        self._susceptible = {
            name: first
            for first, *others in system.roles.populations
            for name in others
            if first not in scenario.infected
        }

    def grow(self, seed: int, kept: float, lineages: range) -> dict[str, np.ndarray]:
        """An infection happens with the probability `kept`. `cases` and `offspring` are by generation."""
        rows = []
        for rng in lineage_generators(seed, lineages):
            state = self.engine.start(rng.bit_generator.random_raw((1, 4)), people=self._with_first_cases(rng)[None])
            counter = _Counter(kept, rng)
            self.engine.advance_observed(state, counter, StoppingRule())
            rows.append((counter.cases, counter.offspring, counter.pairs, counter.assigned, state.outcomes.infected[0]))
        columns = zip(("cases", "offspring", "pairs", "assigned", "unfinished"), zip(*rows, strict=True), strict=True)
        return {name: np.array(column) for name, column in columns}

    def _with_first_cases(self, rng: np.random.Generator) -> Ints:
        """Each takes the place of a susceptible, if there is one."""
        system, people = self.engine.system, self._people.copy()
        for state in rng.choice(np.flatnonzero(system.infected_states), self.first_cases, p=self._mix):
            people[state] += 1
            if susceptible := self._susceptible.get(system.compartments[system.compartment_of_states[state]]):
                first = system.first_stages[system.compartments.index(susceptible), system.stratum_of_states[state]]
                source = first * len(system.cells) + state % len(system.cells)
                people[source] = max(people[source] - 1, 0)
        return people


class _Case(NamedTuple):
    generation: int
    weight: float


class _Counter:
    """Counts as if other cases' offspring used nobody up, however much people differ in their risk.

    Someone who has been spared m infections is still there with the probability (1 - kept)^m. So their next one
    counts for the inverse of that, and so do its own offspring. Someone who has been a case counts no more.
    """

    def __init__(self, kept: float, rng: np.random.Generator) -> None:
        self._kept, self._rng = kept, rng
        self.cases, self.offspring, self.assigned = np.zeros(GENERATIONS + 1), np.zeros(GENERATIONS + 1), 0
        self.pairs = np.zeros(2)  # of an infection and an earlier one that was spared: of the same person, and all
        self._cases: dict[Any, _Case] = {}
        self._spared: Counter[Any] = Counter()
        self._admitted: deque[_Case] = deque()  # and not yet noted

    def admits(self, person: Any, cause: str, infector: Infector | None) -> bool:
        source = infector.person if infector else self._any_case() if cause == ASSIGNED else None
        if source is None or person in self._cases:  # the former is an import
            return False
        self.assigned += cause == ASSIGNED
        parent = self._cases[source]
        weight = parent.weight / (1 - self._kept) ** self._spared[person]
        self.offspring[parent.generation] += weight
        if person is not None:
            self.pairs += self._spared[person], self._spared.total()
        if parent.generation == GENERATIONS:
            return False
        if self._rng.random() >= self._kept:
            self._spared[person] += person is not None  # a birth uses nobody up
            return False
        self._admitted.append(_Case(parent.generation + 1, weight))
        return True

    def note(self, person: Any, cause: str, infector: Infector | None) -> None:
        unasked = _Case(0 if cause == INITIAL else GENERATIONS, 1.0)  # the latter is made by the class
        self._cases[person] = case = self._admitted.popleft() if self._admitted else unasked
        self.cases[case.generation] += case.weight

    def _any_case(self) -> Any:
        """Nothing tells whose doing an assigned infection is, and for the mean over all cases it does not matter."""
        cases = [case for case in self._cases if case._situation.is_infected and case in case.model.agents]
        return cases[self._rng.integers(len(cases))] if cases else None
