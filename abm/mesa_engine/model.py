"""The model: people on a graph of patches, an infection phase, then a migration phase."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from operator import attrgetter
from typing import Any

import mesa

from abm.mesa_engine.chances import Chances, Key, Situation, Situations
from abm.mesa_engine.person import Person
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.memory import require_memory
from patchmodel.scenario import clock_of, system_of
from patchmodel.whole_people import whole_people

_BYTES_PER_PERSON = 1000


class PatchModel(mesa.Model):
    """A scenario as Mesa agents.

    `epidemic` is the scenario, `graph` its patches, and `now` its time (Mesa has its own `scenario`
    and `time`). `datacollector` holds each compartment's total at the output times.
    """

    person_class: type[Person] = Person

    def __init__(self, scenario: Scenario, *, rng: Any = None) -> None:
        super().__init__(rng=rng)
        self._system = system_of(scenario)
        self.epidemic = scenario
        self.graph = scenario.graph
        self.now = 0.0
        self._clock = clock_of(scenario)
        self._steps_done = 0
        self._recorded = set(self._clock.recorded.tolist())
        self._situations = Situations(self._system)
        self._transitions = Chances(self._system, self._system.disease, self._situations)
        self._moves = Chances(self._system, self._system.movement, self._situations)
        self._people: dict[Person, None] = {}
        self._unique_ids = count(1)
        for situation, number in zip(self._situations.by_state, whole_people(self._system), strict=True):
            self._add_people(situation, int(number))
        totals = {status: partial(_total, status) for status in scenario.compartments}
        self.datacollector = mesa.DataCollector(model_reporters={"t": "now", **totals})

    def step(self) -> None:
        if self._steps_done == self._clock.steps:
            return
        if self._steps_done == 0:  # not in __init__, which a subclass may follow with changes of its own
            self.datacollector.collect(self)
        self.infection_phase()
        self.migration_phase()
        self._steps_done += 1
        self.now = self._clock.time_after(self._steps_done)
        if self._steps_done in self._recorded:
            self.datacollector.collect(self)
        if self._steps_done == self._clock.steps:
            self.running = False

    def infection_phase(self) -> None:
        """Every transition is decided from the counts at the start of the step; then all are applied."""
        self._transitions.fix(self._everyone(), self.now, self._clock.length_of(self._steps_done))
        people = list(self._people)
        patches = [person.patch for person in people]
        fates = _outcomes([person.choose_transition() for person in people])
        for person, patch, fate in zip(people, patches, fates, strict=True):
            if fate is None:
                continue
            if fate.status is None:
                person.remove()
                continue
            person.status = fate.status
            if fate.patch != patch:  # a case that lands at its source
                person.patch = fate.patch
        for situation, mean in self._transitions.expected_births():
            self._add_people(situation, int(self.rng.poisson(min(mean, 1e18))))

    def migration_phase(self) -> None:
        """With their new status, all move at once, at most one hop."""
        self._moves.fix(self._everyone(), self.now, self._clock.length_of(self._steps_done))
        people = list(self._people)
        moves = _outcomes([person.choose_move() for person in people])
        for person, move in zip(people, moves, strict=True):
            if move is not None:
                person.patch, person._trip = move.patch, move.trip

    def register_agent(self, agent: mesa.Agent) -> None:
        # Before Mesa 3.4.2, a class-wide table of id counters keeps every model alive for ever.
        if getattr(mesa.Agent, "_ids", {}).pop(self, None) is not None:
            agent.unique_id = next(self._unique_ids)
        super().register_agent(agent)
        if isinstance(agent, Person):  # a subclass may add agents that are not people
            self._people[agent] = None

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        self._people.pop(agent, None)

    def _add_people(self, situation: Situation, number: int) -> None:
        if not number:
            return
        total = len(self._people) + number
        require_memory(
            total * _BYTES_PER_PERSON,
            f"{self._system.name}: at time {self.now:g}, {total:,} Mesa agents",
            "Use the binomial engine, which has the same distribution, or fewer people and births.",
        )
        self.person_class.create_agents(self, number, situation.patch, situation.status)

    def _everyone(self) -> Iterator[Key]:
        return map(attrgetter("patch", "status", "_trip"), self._people)

    def _census(self) -> Floats:
        return self._situations.count(self._everyone())


def _outcomes(chosen: list[Situation | None]) -> list[Situation | None]:
    if not set(map(type, chosen)) <= {Situation, type(None)}:
        raise ScenarioError(
            "choose_transition() and choose_move() must return None, or what they get from super(). "
            "To put someone in a patch or status of your choice, assign to it."
        )
    return chosen


def _total(status: str, model: PatchModel) -> int:
    return sum(person.status == status for person in model._people)
