"""Carries out the scenario's interventions among the agents."""

from collections import defaultdict
from typing import Any

import numpy as np

from abm.engines.interventions import Interventions
from abm.engines.mesa.changes import ASSIGNED, INTERVENTION, CaseObserver, ChangingPeople
from patchmodel.arrays import Floats
from patchmodel.interventions.timeline import ScheduleState
from patchmodel.system import OUTSIDE

_ONLY_RUN = np.zeros(1, np.int64)


class Intervening(ChangingPeople):
    def __init__(self, rng: Any, observer: CaseObserver | None) -> None:
        super().__init__(rng, observer)
        self._interventions: Interventions | None = None
        self._imported_at_start: dict[Any, None] = {}

    @property
    def _intervention_settings(self) -> Floats | None:
        return self._interventions.settings[0] if self._interventions else None

    def _intervene(self) -> None:
        """Start and end the interventions that are due, and choose whom they move at random."""
        system = self._scenario_rules.system
        if not system.schedule:
            return
        interventions = self._interventions or self._seed_interventions(
            ScheduleState.starting(system, np.full(1, self.now))
        )
        if self.now < interventions.until[0] and not interventions.listening[0]:
            return
        for _, passage in interventions.passages(_ONLY_RUN, self.now, lambda _: self._census().astype(int)[None]):
            by_state = defaultdict(list)
            for person in self._whole_population.people:
                by_state[person._state].append(person)
            for source, target, number in np.transpose(passage)[passage.people > 0].tolist():
                if source == OUTSIDE:
                    situation = self._scenario_rules.situations.by_state[target]
                    self._note_imports(self._add_people(situation, number, INTERVENTION))
                else:
                    self._transfer(self.random.sample(by_state[source], number), source, target)
        self._call_event_hooks()

    def _seed_interventions(self, so_far: ScheduleState) -> Interventions:
        seeds = self.rng.integers(2**64, size=(1, 4), dtype=np.uint64)
        self._interventions = Interventions(self._scenario_rules.system, so_far, seeds, np.full(1, None))
        return self._interventions

    def _follow_new_schedule(self) -> None:
        """After the scenario has been replaced. What the interventions have done so far stands."""
        system, earlier, self._interventions = self._scenario_rules.system, self._interventions, None
        if earlier and system.schedule:
            earlier.state.until[:] = self.now  # their times may have changed
            self._interventions = Interventions(system, earlier.state, earlier.seeds, earlier.choosers)

    def _transfer(self, people: list[Any], source: int, target: int) -> None:
        self._cause_of_changes, by_state = INTERVENTION, self._scenario_rules.situations.by_state
        for person in people:
            if target == OUTSIDE:
                person.remove()
            else:
                self._change_person(person, by_state[target], INTERVENTION)
        self._cause_of_changes = ASSIGNED
        if target != OUTSIDE and by_state[target].is_infected and not by_state[source].is_infected:
            self._draw_infectiousness(people)
            self._note_imports(people)

    def _note_imports(self, people: list[Any]) -> None:
        if not self._has_begun:
            self._imported_at_start |= dict.fromkeys(people)
