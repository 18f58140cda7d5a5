"""Each case's own infectiousness."""

import numpy as np

from abm.agents.crowd import Crowd, Ids, members
from patchmodel.arrays import Floats, Ints
from patchmodel.infectiousness import Infectiousness
from patchmodel.system import System


class Strengths:
    def __init__(self, system: System, law: Infectiousness, rng: np.random.Generator) -> None:
        self._system, self._law, self._rng = system, law, rng
        self.of = np.empty(0)  # by id

    def assign(self, cases: Ids) -> None:
        if cases.size and cases.max() >= self.of.size:
            self.of = np.append(self.of, np.empty(int(cases.max()) + 1 + self.of.size // 4 - self.of.size))
        self.of[cases] = self._law.draw(self._rng, cases.size)

    def infected(self, crowd: Crowd) -> tuple[Ids, Ints]:
        """Their ids, and by state where its own begin."""
        sizes = crowd.buckets["people"] * self._system.infected_states
        return members(crowd, np.flatnonzero(sizes)), np.append(0, sizes.cumsum())

    def by_state(self, crowd: Crowd) -> Floats:
        everyone, first = self.infected(crowd)
        states = np.repeat(np.arange(first.size - 1), np.diff(first))
        return np.bincount(states, self.of[everyone], first.size - 1).astype(float)
