"""Each case's own infectiousness: the individual reproduction number of Lloyd-Smith and others (2005), over R0."""

import numpy as np

from abm.engines.agents.population import Ids, Population, members
from patchmodel.arrays import Floats, Ints
from patchmodel.infectiousness import Infectiousness
from patchmodel.system import System


class CaseInfectiousness:
    def __init__(self, system: System) -> None:
        self._infected_states = system.infected_states
        self.of = np.empty(0)  # by id

    def assign(self, cases: Ids, distribution: Infectiousness, rng: np.random.Generator) -> None:
        if cases.size and cases.max() >= self.of.size:
            self.of = np.append(self.of, np.empty(int(cases.max()) + 1 + self.of.size // 4 - self.of.size))
        self.of[cases] = distribution.draw(rng, cases.size)

    def infected(self, population: Population) -> tuple[Ids, Ints]:
        """Their ids, and by state where its own begin."""
        sizes = population.buckets["people"] * self._infected_states
        return members(population, np.flatnonzero(sizes)), np.append(0, sizes.cumsum())

    def by_state(self, population: Population) -> Floats:
        everyone, first = self.infected(population)
        states = np.repeat(np.arange(first.size - 1), np.diff(first))
        return np.bincount(states, self.of[everyone], first.size - 1).astype(float)
