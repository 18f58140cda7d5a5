"""What `Person` and `PatchModel` inherit: who is in which state, the clock, the interventions and the totals."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress
from typing import Any

import mesa
import numpy as np

from abm.engines.interventions import Interventions
from abm.engines.mesa.probabilities import Probabilities
from abm.engines.mesa.situations import Situation, Situations, Trip
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.interventions.timeline import ScheduleState
from patchmodel.memory import require_memory
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import OUTSIDE, By
from patchmodel.whole_people import whole_people

_BYTES_PER_PERSON = 1000
_ONLY_RUN = np.zeros(1, np.int64)


class PersonInState(mesa.Agent):
    """All that the rates know of a person is one number, their state. The attributes are read from it."""

    model: "ScenarioModel"
    infectiousness = 1.0

    def __init__(self, model: "ScenarioModel", patch: str, status: str) -> None:
        super().__init__(model)
        self._state = model._situations.state(patch, status, None)

    @property
    def patch(self) -> str:
        return self._situation.patch

    @patch.setter
    def patch(self, patch: str) -> None:
        self._become(patch, self.status, self._situation.trip)

    @property
    def status(self) -> str:
        return self._situation.status or ""

    @status.setter
    def status(self, status: str) -> None:
        self._become(self.patch, status, self._situation.trip)

    @property
    def home(self) -> str:
        """Where this person lives, which differs from `patch` while commuting."""
        return trip.home if (trip := self._situation.trip) else self.patch

    @property
    def _situation(self) -> Situation:
        return self.model._situations.by_state[self._state]

    def _change_status(self, outcome: Situation) -> None:
        if self._state == outcome.source:
            self._state = outcome.state
        else:  # a subclass has changed this person since the draw
            self.status = outcome.status or ""

    def _become(self, patch: str, status: str | None, trip: Trip | None) -> None:
        self._state = self.model._situations.state(patch, status, trip, before=self._state)


class ScenarioModel(mesa.Model):
    person_class: type[PersonInState]

    def __init__(self, scenario: Scenario, rng: Any) -> None:
        super().__init__(rng=rng)
        self.now, self._steps_done, self._steps_collected, self._last_id = 0.0, 0, -1, 0
        self._people: dict[Any, None] = {}  # a set that keeps its order
        self._interventions: Interventions | None = None
        self._use_scenario(scenario)
        totals = {status: partial(_total, status) for status in scenario.compartments}
        self.datacollector = mesa.DataCollector(model_reporters={"t": "now", **totals})

    def register_agent(self, agent: mesa.Agent) -> None:
        # Before Mesa 3.4.2, a class-wide table of id counters keeps every model alive for ever.
        if getattr(mesa.Agent, "_ids", {}).pop(self, None) is not None:
            agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)
        if isinstance(agent, PersonInState):  # a subclass may add agents that are not people
            self._people[agent] = None

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        self._people.pop(agent, None)

    def _use_scenario(self, scenario: Scenario) -> None:
        self._system = system = system_of(scenario)
        self.epidemic, self.graph, self._clock = scenario, scenario.graph, clock_of(scenario)
        self._steps_done = self._clock.steps_until(self.now)
        self._output_steps = set(self._clock.recorded.tolist())
        self._situations = Situations(system)
        self._transitions, self._moves = (Probabilities(system, phase, self._situations) for phase in system.phases)
        self._passed = [0] * system.disease.source.size  # by channel
        if earlier := self._interventions:
            self._interventions = Interventions(system, earlier.state, earlier.seeds, earlier.choosers)

    # The clock.

    @property
    def _is_over(self) -> bool:
        return self._steps_done == self._clock.steps

    def _advance_clock(self) -> None:
        self._steps_done += 1
        self.now = self._clock.time_after(self._steps_done)
        if self._is_over:
            self.running = False

    def _collect_data(self) -> None:
        """At each output time, once."""
        if self._steps_done in self._output_steps and self._steps_collected != self._steps_done:
            self._steps_collected = self._steps_done
            self.datacollector.collect(self)

    # People who come, and what happens to them.

    def _add_initial_people(self) -> None:
        for situation, number in zip(self._situations.by_state, whole_people(self._system), strict=True):
            self._add_people(situation, int(number))

    def _give_birth(self, birth: Situation, expected_number: float) -> None:
        number = int(self.rng.poisson(min(expected_number, 1e18)))
        self._add_people(birth, number)
        self._passed[birth.channel] += number

    def _count_transition(self, person: PersonInState, outcome: Situation) -> None:
        self._passed[outcome.channel] += 1
        if self._system.infectiousness and self._system.new_infections[outcome.channel]:
            self._draw_infectiousness([person])

    def _add_people(self, situation: Situation, number: int) -> None:
        if not number:
            return
        total = len(self._people) + number
        require_memory(
            total * _BYTES_PER_PERSON,
            f"{self._system.name}: at time {self.now:g}, {total:,} Mesa agents",
            "Use the binomial engine, which has the same distribution, or fewer people and births.",
        )
        people = self.person_class.create_agents(self, number, situation.patch, situation.status)
        if self._system.infected_states[situation.state]:
            self._draw_infectiousness(list(people))

    def _draw_infectiousness(self, cases: Sequence[PersonInState]) -> None:
        if distribution := self._system.infectiousness:
            for person, factor in zip(cases, distribution.draw(self.rng, len(cases)).tolist(), strict=True):
                person.infectiousness = factor

    # Interventions.

    def _intervene(self) -> None:
        """Start and end the interventions that are due, and choose whom they move at random."""
        if not self._system.schedule:
            return
        interventions = self._interventions or self._seed_interventions(
            ScheduleState.starting(self._system, np.zeros(1))
        )
        for _, passage in interventions.passages(_ONLY_RUN, self.now, lambda _: self._census().astype(int)[None]):
            by_state = defaultdict(list)
            for person in self._people:
                by_state[person._state].append(person)
            for source, target, number in np.transpose(passage)[passage.people > 0].tolist():
                if source == OUTSIDE:
                    self._add_people(self._situations.by_state[target], number)
                else:
                    self._transfer(self.random.sample(by_state[source], number), source, target)

    def _seed_interventions(self, so_far: ScheduleState) -> Interventions:
        seeds = self.rng.integers(2**64, size=(1, 4), dtype=np.uint64)
        self._interventions = Interventions(self._system, so_far, seeds, np.full(1, None))
        return self._interventions

    def _transfer(self, people: list[PersonInState], source: int, target: int) -> None:
        for person in people:
            if target == OUTSIDE:
                person.remove()
            else:
                person._state = target
        if target != OUTSIDE and self._system.infected_states[target] and not self._system.infected_states[source]:
            self._draw_infectiousness(people)

    # Counts.

    def _fix_probabilities(self, probabilities: Probabilities) -> None:
        probabilities.fix(self._conditions, self.now, self._clock.length_of(self._steps_done))

    def _census(self, weights: list[float] | None = None) -> Floats:
        states = array("I", [person._state for person in self._people])  # NumPy reads a list more slowly
        return np.bincount(states, weights, self._system.states).astype(float)

    def _conditions(self) -> tuple[Floats, Floats | None, Floats | None]:
        """The people by state, their mean infectiousness if they differ in it, and the interventions' settings."""
        people, infectiousness = self._census(), None
        if self._system.infectiousness:
            sums = self._census([person.infectiousness for person in self._people])
            infectiousness = self._system.mean_infectiousness(people, sums)
        return people, infectiousness, self._interventions.settings[0] if self._interventions else None

    def _take_tallies(self, by: By) -> tuple[Ints, int]:
        """The incidence, and how often probabilities were capped, since this was last asked."""
        incidence = self._system.incidence(np.array(self._passed, float), by).astype(np.int64).ravel()
        capped = self._transitions.capped + self._moves.capped
        self._passed, self._transitions.capped, self._moves.capped = [0] * len(self._passed), 0, 0
        return incidence, capped


def with_outcomes(people: list[Any], chosen: list[Situation | None]) -> Iterator[tuple[PersonInState, Situation]]:
    """Those to whom something happens, each with what."""
    outcomes = list(filter(None, chosen))
    if not set(map(type, outcomes)) <= {Situation} or len(outcomes) + chosen.count(None) < len(chosen):
        raise ScenarioError(
            "choose_transition() and choose_move() must return None, or what they get from super(). "
            "To put someone in a patch or status of your choice, assign to it."
        )
    return zip(compress(people, chosen), outcomes, strict=True)


def move_people(people: list[Any], moves: list[Situation | None]) -> None:
    for person, move in with_outcomes(people, moves):
        if person._state == move.source:
            person._state = move.state
        else:  # a subclass has changed this person since the draw
            person._become(move.patch, person.status, move.trip)


def _total(status: str, model: ScenarioModel) -> int:
    return int(model._system.tally(model._census())[:, model._system.compartments.index(status)].sum())
