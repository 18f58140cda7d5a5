"""Carries out the scenario's interventions among the agents."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from abm.engines.interventions import Interventions
from abm.engines.mesa.changes import ASSIGNED, INTERVENTION, CaseObserver, ChangingPeople
from patchmodel.arrays import Floats
from patchmodel.interventions.timeline import ScheduleState
from patchmodel.pulses import OUTSIDE, Passage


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
        for passage in interventions.passages(0, self.now, lambda: np.array(self._whole_population.counts)):
            by_state = self._people_by_state(passage)
            for source, target, number in np.transpose(passage[:3])[passage.people > 0].tolist():
                if source == OUTSIDE:
                    situation = self._scenario_rules.situations.by_state[target]
                    self._note_imports(self._add_people(situation, number, INTERVENTION))
                else:
                    self._move_by_intervention(self.random.sample(by_state[source], number), source, target)
        self._call_event_hooks()

    def _people_by_state(self, passage: Passage) -> dict[int, list[Any]]:
        """Of its sources at least. Transfers are many and each has few, so they do not look through everyone."""
        population, by_state = self._whole_population, defaultdict(list)
        groups: Iterable[Any] = [population.people]
        if passage.is_transfer:
            sources = [self._scenario_rules.situations.by_state[k] for k in passage.source.tolist() if k != OUTSIDE]
            groups = [population.group(*key) for key in dict.fromkeys(source[:2] for source in sources)]
        for person in chain.from_iterable(groups):
            by_state[person._state].append(person)
        return by_state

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

    def _move_by_intervention(self, people: list[Any], source: int, target: int) -> None:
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
