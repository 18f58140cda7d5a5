"""What the engine keeps of one run between two advances, beyond its counts."""

import numpy as np

from abm.engines.agents.infectiousness import CaseInfectiousness
from abm.engines.agents.population import BUCKET, MOST_PEOPLE, Population, repack, room_for
from abm.engines.cases import NOBODY
from abm.engines.infectors import Infectors, draw_within
from abm.streams import Streams
from patchmodel import ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import call_kernel
from patchmodel.memory import require_memory
from patchmodel.system import System

_POOL = 3  # times what the buckets need at once; untouched memory costs nothing


class Individuals:
    def __init__(self, system: System, people: Ints, stream: Streams, time: float) -> None:
        buckets, nobody = np.zeros(system.states, BUCKET), np.empty(0, np.uint32)
        buckets["people"], self._name = people, system.name
        self.population = Population(nobody, buckets, np.zeros(2, np.int64), (nobody, nobody), nobody, _other(stream))
        self.infectiousness = CaseInfectiousness(system) if system.infectiousness else None
        self._stream, self._generators = stream.copy(), list[np.random.Generator]()
        self.make_room(people, int(people.sum()) // 16 + 64, time)

    @property
    def generators(self) -> list[np.random.Generator]:
        """One for infectiousness and one for infectors. They take longer to make than a small run."""
        self._generators = self._generators or np.random.default_rng(self._stream).spawn(2)
        return self._generators

    def reseed(self, stream: Streams) -> None:
        self.population = self.population._replace(stream=_other(stream))
        self._stream, self._generators = stream.copy(), []

    def infectors_of(self, channels: Ints, infectors: Infectors, values: Floats) -> tuple[Ints, Ints]:
        """For a case along each channel: the infector's id and state, or NOBODY."""
        population, infectiousness, rng = self.population, self.infectiousness, self.generators[1]
        weights = infectiousness.by_state(population) if infectiousness else population.buckets["people"].astype(float)
        states = infectors.draw_states(channels, values, weights, rng)
        ids, known = np.full(channels.size, NOBODY), states != NOBODY
        if infectiousness:
            everyone, first = infectiousness.infected(population)
            ids[known] = everyone[draw_within(infectiousness.of[everyone], first, states[known], rng)]
        else:
            buckets = population.buckets[states[known]]
            ids[known] = population.pool[buckets["start"] + rng.integers(buckets["people"].clip(1))]
        return ids, states

    def make_room(self, counts: Ints, moving: int, time: float) -> None:
        """For these counts by state, and for so many to pass along channels at once."""
        population, people = self.population, np.maximum(counts, self.population.buckets["people"])
        everyone, room = max(int(people.sum()), int(population.marks[1]) + moving), room_for(people)
        what = f"{self._name}: at time {time:g}, {everyone:,} agents"
        remedy = "Use the binomial engine, which has the same distribution, or fewer people and births."
        if everyone > MOST_PEOPLE:
            raise ScenarioError(f"{what} are more than the limit of {MOST_PEOPLE:,}. {remedy}")
        if everyone > 1e6:
            require_memory(4 * (2 * _POOL * int(room.sum()) + 6 * moving), what, remedy)
        if moving > population.moving[0].size:
            larger = (np.empty(2 * moving, np.uint32) for _ in population.moving)
            self.population = population._replace(moving=tuple(larger), signs=np.zeros(2 * moving + 1, np.uint32))
            self.population.moving[0][: population.moving[0].size] = population.moving[0]
            if population.pool.size:
                return
        pool = np.empty(_POOL * int(room.sum()), np.uint32)
        call_kernel(repack, population, pool, room)
        self.population = self.population._replace(pool=pool)


def _other(stream: Streams) -> Streams:
    """Any odd multiple is another, unrelated state of the generator."""
    return stream * np.uint64(0x9E3779B97F4A7C15)
