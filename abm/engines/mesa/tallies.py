"""Writes what a Mesa model has counted into the engine's state."""

import numpy as np

from abm.engines.mesa.model import PatchModel
from abm.engines.state import State, Unlisted
from abm.engines.trajectories import Trajectories
from patchmodel import Scenario
from patchmodel.scenario import system_of
from patchmodel.schema import transition_label
from patchmodel.system import By


class Tallies:
    def __init__(self, scenario: Scenario, by: By) -> None:
        self._system = system = system_of(scenario)
        self._by: By = by
        self._patches = {name: k for k, name in enumerate(system.patches)}
        self._transitions = {label: k for k, label in enumerate(system.transitions)}
        self._infection_slots = set(system.slots(by)[system.new_infections].tolist())
        self._infected = set(scenario.infected)
        populations = enumerate(system.roles.populations)
        self._population_of_cases = {name: k for k, names in populations for name in names if name in self._infected}

    def note_seeded_cases(self, model: PatchModel, state: State, run: int) -> None:
        """Those that a subclass's constructor has added, or taken away."""
        by_state = (model._census() - model._census_at_start) * self._system.case_states
        for state_number in np.flatnonzero(by_state).tolist():
            status = self._system.compartments[self._system.compartment_of_states[state_number]]
            state.further_cases[run, self._population_of_cases[status]] += int(by_state[state_number])

    def take(self, model: PatchModel, state: State, run: int, output: int = -1) -> None:
        """The counts as they are, and all that has happened since this was last called."""
        state.people[run, : self._system.states] = model._whole_population.counts
        for (before, after, place, home, stratum), people in model._status_changes.items():
            label, patch = transition_label(before, after), self._patches[place if self._by == "place" else home]
            slot = None
            if label not in self._transitions:
                state.unlisted[run] = (*(state.unlisted[run] or ()), Unlisted(label, output, patch, stratum, people))
            else:
                slot = (patch * len(self._transitions) + self._transitions[label]) * len(self._system.strata) + stratum
                state.incidence[run, slot] += people
            population = None if before in self._infected else self._population_of_cases.get(after or "")
            if population is not None and slot not in self._infection_slots:
                state.further_cases[run, population] += people
        model._status_changes.clear()
        state.capped[run] += model._transitions.capped + model._moves.capped
        model._transitions.capped = model._moves.capped = 0

    def record(self, model: PatchModel, state: State, trajectories: Trajectories, run: int, output: int) -> None:
        if output < trajectories.recorded[run]:
            return
        self.take(model, state, run, output)
        trajectories.people[run, output] = self._system.tally_by_stratum(model._census(), self._by).ravel()
        trajectories.incidence[run, output] = state.incidence[run] - trajectories.counted[run]
        trajectories.counted[run], trajectories.recorded[run] = state.incidence[run], output + 1
