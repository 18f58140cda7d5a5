"""Counts the cases that cases cause among a user's own agents, while the disease is kept rare.

A behaviour such as contact tracing passes from a case to its offspring, so these have to be real agents. Every
infection is counted, but only about one for each case is let happen, for a few generations.
"""

import math
from typing import Any, cast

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
        if not (hosts := uninfected[system.hosts[system.compartment_of_states]].sum()) > 0:
            raise ScenarioError("R0 is not counted, because nobody is there at the disease-free equilibrium.")
        size = math.ceil(_HOSTS_PER_CASE / hosts)
        self.first_cases = min(round(hosts * size / _HOSTS_PER_CASE), _MOST_CASES)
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
            counter = _Counter(kept, self._susceptible, rng)
            self.engine.advance_observed(state, counter, StoppingRule())
            rows.append((counter.cases, counter.offspring, counter.assigned, state.outcomes.infected[0]))
        columns = zip(("cases", "offspring", "assigned", "unfinished"), zip(*rows, strict=True), strict=True)
        return {name: np.array(column) for name, column in columns}

    def _with_first_cases(self, rng: np.random.Generator) -> Ints:
        """Each takes the place of a susceptible, if there is one."""
        system, people = self.engine.system, self._people.copy()
        for state in rng.choice(np.flatnonzero(system.infected_states), self.first_cases, p=self._mix):
            people[state] += 1
            if susceptible := self._susceptible.get(system.compartments[system.compartment_of_states[state]]):
                first = np.argmax(system.compartment_of_states == system.compartments.index(susceptible))
                source = first + state % len(system.cells)
                people[source] = max(people[source] - 1, 0)
        return people


class _Counter:
    def __init__(self, kept: float, susceptible: dict[str, str], rng: np.random.Generator) -> None:
        self._kept, self._susceptible, self._rng = kept, susceptible, rng
        self.cases, self.offspring, self.assigned = np.zeros(GENERATIONS + 1), np.zeros(GENERATIONS + 1), 0
        self._generation: dict[Any, int] = {}
        self._status_before: dict[Any, str | None] = {}
        self._next_generation: dict[Any, int] = {}  # by infector, since a birth has no person yet

    def admits(self, person: Any, cause: str, infector: Infector | None) -> bool:
        parent = infector.person if infector else self._any_case() if cause == ASSIGNED else None
        if parent is None:  # imported
            return False
        self.assigned += cause == ASSIGNED
        self.offspring[self._generation[parent]] += 1 if person is None else self._weight(person)
        if self._generation[parent] == GENERATIONS or self._rng.random() >= self._kept:
            return False
        if person is not None:
            self._status_before[person], self._next_generation[person] = person.status, self._generation[parent] + 1
        return True

    def note(self, person: Any, cause: str, infector: Infector | None) -> None:
        if cause == INITIAL:
            self._status_before[person], generation = self._susceptible.get(person.status), 0
        elif person in self._next_generation:
            generation = self._next_generation.pop(person)
        else:  # born infected, as a shed particle is
            generation = self._generation[infector.person] + 1 if infector else GENERATIONS
        self._generation[person] = generation
        self.cases[generation] += 1

    def _any_case(self) -> Any:
        """Nothing tells whose doing an assigned infection is, and for the mean over all cases it does not matter."""
        cases = [case for case in self._generation if case._situation.is_infected and _is_alive(case)]
        return cases[self._rng.integers(len(cases))] if cases else None

    def _weight(self, person: Any) -> float:
        """Makes up for those of the person's kind, in the same patch, whom the lineage has used up."""
        status, patch = person.status, person.patch
        used_up = sum(
            before == status != case.status and case.patch == patch and _is_alive(case)
            for case, before in self._status_before.items()
        )
        return 1 + used_up / len(person.model.people_in(patch, status))


def _is_alive(person: Any) -> bool:
    return person in person.model._whole_population.people
