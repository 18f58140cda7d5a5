"""Tells a rate that is fast from one that is high only because few are left, as doses / S is while S empties."""

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.system import Phase, System

_TOP_UP = 0.1  # of a population


class OrdinaryRates:
    """Each channel's rate, or the one that it would have with no compartment nearly empty if that is lower."""

    def __init__(self, system: System) -> None:
        self._system = system
        people, top_up = system.tally(system.initial).T, np.zeros((len(system.compartments), len(system.patches)))
        for group in map(list, system.groups):
            population = people[group].sum(axis=0)
            top_up[group] = _TOP_UP * np.where(population > 0, population, population.mean() or system.size)
        top_up = np.repeat(top_up / len(system.strata), len(system.strata), axis=0)
        self._top_up = top_up.ravel()[system.presence] / np.bincount(system.presence)[system.presence]

    def by_channel(self, phase: Phase, people: Floats, time: float) -> Floats:
        return np.minimum(*(self._system.possible_rates(phase, state, time) for state in (people, self.topped(people))))

    def by_state(self, phase: Phase, people: Floats, time: float) -> Floats:
        return phase.exit_rates(self.by_channel(phase, people, time), people.size)

    def topped(self, people: Floats) -> Floats:
        return people + self._top_up
