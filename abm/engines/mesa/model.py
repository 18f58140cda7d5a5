"""The definition of the model: people on a graph of patches, an infection phase, then a migration phase."""

from collections.abc import Sequence
from typing import Any

from abm.engines.mesa.person import Person
from abm.engines.mesa.scenario_model import ScenarioModel
from patchmodel import Scenario


class PatchModel(ScenarioModel):
    """A scenario as Mesa agents.

    `epidemic` is the scenario, `graph` its patches, and `now` its time (Mesa has its own `scenario`
    and `time`). `datacollector` holds each compartment's total at the output times. Further keywords set the
    scenario's parameters, or those that a subclass or its people have as class attributes.
    """

    person_class: type[Person] = Person

    def __init__(self, scenario: Scenario, *, rng: Any = None, **kwargs: Any) -> None:
        super().__init__(scenario, rng, kwargs)
        self._add_initial_people()

    def step(self) -> None:
        if self._is_over:
            return
        self._step_people()
        self.infection_phase()
        self.migration_phase()
        self._advance_clock()
        self._intervene()
        self._collect_data()

    def infection_phase(self) -> None:
        """Every transition is decided from the counts at the start of the step; then all are applied."""
        self._fix_transition_probabilities()
        self._apply_transitions(self._ask_everyone("choose_transition", self._transitions))
        for birth, expected_number in self._transitions.expected_births():
            self._give_birth(birth, expected_number)
        self._call_event_hooks()

    def migration_phase(self) -> None:
        """With their new status, all move at once, at most one hop."""
        self._fix_travel_probabilities()
        self._apply_moves(self._ask_everyone("choose_move", self._moves))
        self._call_event_hooks()

    def people_in(self, patch: str | None = None, status: str | None = None) -> Sequence[Person]:
        """Those who are in this patch and have this status, either of which may be left out.

        The sequence follows every change. Its length and a random sample take the same time however long it is.
        """
        return self._whole_population.group(patch, status)
