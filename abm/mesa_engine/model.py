"""The model: people on a graph of patches, an infection phase, then a migration phase."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import Any

import mesa
import numpy as np

from abm.intervening import Intervening
from abm.mesa_engine.chances import Chances, Situation, Situations
from abm.mesa_engine.person import Person
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.memory import require_memory
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import OUTSIDE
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
        self._passed = [0] * self._system.disease.source.size  # by channel
        self._last_id = 0
        for situation, number in zip(self._situations.by_state, whole_people(self._system), strict=True):
            self._add_people(situation, int(number))
        self._timeline = None
        if self._system.schedule:
            self._timeline = Intervening(self._system, self.rng.integers(2**64, size=(1, 4), dtype=np.uint64))
        self._intervene()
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
        self._intervene()
        if self._steps_done in self._recorded:
            self.datacollector.collect(self)
        if self._steps_done == self._clock.steps:
            self.running = False

    def infection_phase(self) -> None:
        """Every transition is decided from the counts at the start of the step; then all are applied."""
        self._transitions.fix(self._conditions, self.now, self._clock.length_of(self._steps_done))
        people = list(self._people)
        for person, fate in _outcomes(people, [person.choose_transition() for person in people]):
            self._passed[fate.channel] += 1
            if fate.status is None:
                person.remove()
            elif person._state == fate.source:
                person._state = fate.state
            else:  # a subclass has changed this person meanwhile
                person.status = fate.status
            if self._system.infectiousness and self._system.new_infections[fate.channel]:
                self._draw_infectiousness([person])
        for birth, mean in self._transitions.expected_births():
            self._passed[birth.channel] += self._add_people(birth, int(self.rng.poisson(min(mean, 1e18))))

    def migration_phase(self) -> None:
        """With their new status, all move at once, at most one hop."""
        self._moves.fix(self._conditions, self.now, self._clock.length_of(self._steps_done))
        people = list(self._people)
        for person, move in _outcomes(people, [person.choose_move() for person in people]):
            if person._state == move.source:
                person._state = move.state
            else:
                person._become(move.patch, person.status, move.trip)

    def _intervene(self) -> None:
        """Start and end the interventions that are due, and choose whom they move at random."""
        if self._timeline is None:
            return
        for _, passage in self._timeline.due(np.zeros(1, int), self.now, lambda _: self._census().astype(int)[None]):
            by_state = defaultdict(list)
            for person in self._people:
                by_state[person._state].append(person)
            for source, target, number in np.transpose(passage)[passage.people > 0].tolist():
                if source == OUTSIDE:
                    self._add_people(self._situations.by_state[target], number)
                else:
                    self._transfer(self.random.sample(by_state[source], number), source, target)

    def _transfer(self, people: list[Person], source: int, target: int) -> None:
        for person in people:
            if target == OUTSIDE:
                person.remove()
            else:
                person._state = target
        if target != OUTSIDE and self._system.infected_states[target] and not self._system.infected_states[source]:
            self._draw_infectiousness(people)

    def register_agent(self, agent: mesa.Agent) -> None:
        # Before Mesa 3.4.2, a class-wide table of id counters keeps every model alive for ever.
        if getattr(mesa.Agent, "_ids", {}).pop(self, None) is not None:
            agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)
        if isinstance(agent, Person):  # a subclass may add agents that are not people
            self._people[agent] = None

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        self._people.pop(agent, None)

    def _add_people(self, situation: Situation, number: int) -> int:
        if not number:
            return 0
        total = len(self._people) + number
        require_memory(
            total * _BYTES_PER_PERSON,
            f"{self._system.name}: at time {self.now:g}, {total:,} Mesa agents",
            "Use the binomial engine, which has the same distribution, or fewer people and births.",
        )
        people = self.person_class.create_agents(self, number, situation.patch, situation.status)
        if self._system.infected_states[situation.state]:
            self._draw_infectiousness(list(people))
        return number

    def _draw_infectiousness(self, cases: list[Person]) -> None:
        if law := self._system.infectiousness:
            for person, factor in zip(cases, law.draw(self.rng, len(cases)).tolist(), strict=True):
                person.infectiousness = factor

    def _census(self, weights: list[float] | None = None) -> Floats:
        states = np.fromiter([person._state for person in self._people], np.intp, len(self._people))
        return np.bincount(states, weights, self._system.states).astype(float)

    def _conditions(self) -> tuple[Floats, Floats | None, Floats | None]:
        """The people by state, their mean infectiousness if they differ in it, and the interventions' settings."""
        people, strengths = self._census(), None
        if self._system.infectiousness:
            sums = self._census([person.infectiousness for person in self._people])
            strengths = self._system.mean_infectiousness(people, sums)
        return people, strengths, self._timeline.settings[0] if self._timeline else None


def _outcomes(people: list[Person], chosen: list[Situation | None]) -> Iterator[tuple[Person, Situation]]:
    """For those to whom something happens."""
    outcomes = list(filter(None, chosen))
    if not set(map(type, outcomes)) <= {Situation} or len(outcomes) + chosen.count(None) < len(chosen):
        raise ScenarioError(
            "choose_transition() and choose_move() must return None, or what they get from super(). "
            "To put someone in a patch or status of your choice, assign to it."
        )
    return zip(compress(people, chosen), outcomes, strict=True)


def _total(status: str, model: PatchModel) -> int:
    return int(model._system.tally(model._census())[:, model._system.compartments.index(status)].sum())
