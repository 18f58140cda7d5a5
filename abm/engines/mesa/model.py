"""The definition of the model: people on a graph of patches, an infection phase, then a migration phase."""

from typing import Any

from abm.engines.mesa.bookkeeping import ScenarioModel, move_people, with_outcomes
from abm.engines.mesa.person import Person
from patchmodel import Scenario


class PatchModel(ScenarioModel):
    """A scenario as Mesa agents.

    `epidemic` is the scenario, `graph` its patches, and `now` its time (Mesa has its own `scenario`
    and `time`). `datacollector` holds each compartment's total at the output times.
    """

    person_class: type[Person] = Person

    def __init__(self, scenario: Scenario, *, rng: Any = None) -> None:
        super().__init__(scenario, rng)
        self._add_initial_people()
        self._intervene()

    def step(self) -> None:
        if self._is_over:
            return
        self._collect_data()  # for time 0: not in __init__, which a subclass may follow with changes of its own
        self.infection_phase()
        self.migration_phase()
        self._advance_clock()
        self._intervene()
        self._collect_data()

    def infection_phase(self) -> None:
        """Every transition is decided from the counts at the start of the step; then all are applied."""
        self._fix_probabilities(self._transitions)
        people = list(self._people)
        outcomes = [person.choose_transition() for person in people]
        for person, outcome in with_outcomes(people, outcomes):
            if outcome.status is None:
                person.remove()
            else:
                person._change_status(outcome)
            self._count_transition(person, outcome)
        for birth, expected_number in self._transitions.expected_births():
            self._give_birth(birth, expected_number)

    def migration_phase(self) -> None:
        """With their new status, all move at once, at most one hop."""
        self._fix_probabilities(self._moves)
        people = list(self._people)
        moves = [person.choose_move() for person in people]
        move_people(people, moves)
