"""The work within a step's two phases: fixing the probabilities, asking everyone, and applying what they chose."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from abm.engines.mesa.changes import DRAWN, CaseObserver
from abm.engines.mesa.intervening import Intervening
from abm.engines.mesa.probabilities import Chosen, Probabilities
from abm.engines.mesa.rules import PhaseExits, Rules
from abm.engines.mesa.situations import Situation
from abm.engines.mesa.transmission import Infectives, Infector
from patchmodel import ScenarioError
from patchmodel.arrays import Floats
from patchmodel.cautions import warn


class Phases(Intervening):
    _steps_done: int

    def __init__(self, rng: Any, observer: CaseObserver | None) -> None:
        super().__init__(rng, observer)
        system = self._scenario_rules.system
        self._transitions = Probabilities(system, self._scenario_rules.transitions, self.random)
        self._moves = Probabilities(system, self._scenario_rules.moves, self.random)
        self._is_mid_step = False
        self._infectives_at_start: tuple[Rules, Infectives, tuple[Any, ...]] | None = None  # if infectors are wanted
        self._infector_rng: np.random.Generator | None = None

    def _fix_transition_probabilities(self) -> None:
        self._call_event_hooks()
        rules, hooks, people, means = self._scenario_rules, self._hooks_in_use, self._census(), None
        are_weighted = bool(rules.system.infectiousness or {"infectiousness", "infectiousness_factor"} & hooks)
        wants_infectors = bool(self._case_observer or "on_infection" in hooks)
        if are_weighted or wants_infectors:
            infected, have_factors = rules.system.infected_states.tolist(), "infectiousness_factor" in hooks
            infectives = Infectives(self._whole_population.people, infected, are_weighted, have_factors)
        if are_weighted:
            rules, means = rules.with_infectiousness, rules.system.mean_infectiousness(people, infectives.by_state)
        conditions = people, self.now, means, self._intervention_settings
        self._infectives_at_start = (rules, infectives, conditions) if wants_infectors else None
        rates = rules.system.rates(rules.system.disease, *conditions, noise=self._draw_noise(rules))
        self._transitions = self._fixed_probabilities(self._transitions, rules.transitions, rates, "transition_factor")

    def _draw_noise(self, rules: Rules) -> Floats | None:
        """Gamma variates of mean 1, for each noisy transition in each patch."""
        program = rules.system.disease.program
        if not program.noise.size:
            return None
        variance = (program.template[program.noise[1]] ** 2 / rules.clock.length_of(self._steps_done)).clip(1e-60)
        return self.rng.gamma(1 / variance, variance)

    def _fix_travel_probabilities(self) -> None:
        self._call_event_hooks()
        system, movement = self._scenario_rules.system, self._scenario_rules.system.movement
        rates = movement.weight
        if not movement.is_constant:
            rates = system.rates(movement, self._census(), self.now, None, self._intervention_settings)
        self._moves = self._fixed_probabilities(self._moves, self._scenario_rules.moves, rates, "travel_factor")

    def _fixed_probabilities(
        self, probabilities: Probabilities, exits: PhaseExits, rates: Floats, factor: str
    ) -> Probabilities:
        if probabilities.exits is not exits or probabilities.random is not self.random:
            probabilities, capped = Probabilities(self._scenario_rules.system, exits, self.random), probabilities.capped
            probabilities.capped = capped
        clock = self._scenario_rules.clock
        self._is_mid_step, self._time_of_changes = True, clock.time_after(self._steps_done + 1)
        probabilities.fix(rates, clock.length_of(self._steps_done), factor if factor in self._hooks_in_use else "")
        return probabilities

    def _ask_everyone(self, choice: str, probabilities: Probabilities) -> Chosen:
        if choice not in self._hooks_in_use:
            return probabilities.choose_for_all(self._whole_population.people, self._whole_population.counts)
        people = list(self._whole_population.people)
        is_travel = choice == "choose_move"
        answers = [person.choose_move() if is_travel else person.choose_transition() for person in people]
        outcomes = list(filter(None, answers))
        if not set(map(type, outcomes)) <= {Situation} or len(outcomes) + answers.count(None) < len(answers):
            raise ScenarioError(
                "choose_transition() and choose_move() must return None, or what they get from super(). "
                "To put someone in a patch or status of your choice, assign to it."
            )
        return list(zip(compress(people, answers), outcomes, strict=True))

    def _apply_transitions(self, chosen: Chosen) -> None:
        if not chosen:
            return
        situations = self._scenario_rules.situations
        infects = [outcome.is_infected and not situations.by_state[outcome.source].is_infected for _, outcome in chosen]
        infectors = self._infectors_of([outcome for _, outcome in compress(chosen, infects)])
        for (person, outcome), is_case in zip(chosen, infects, strict=True):
            if outcome.status is None:
                person.remove()
                continue
            if person._state != outcome.source:  # a subclass has changed this person since the draw
                now, drawn_in = person._situation, situations.by_state[outcome.source]
                stratum = now.stratum if outcome.stratum == drawn_in.stratum else outcome.stratum
                status = (
                    now.status
                    if outcome.stratum != drawn_in.stratum and outcome.status == drawn_in.status
                    else outcome.status
                )
                outcome = situations.find(now.patch, status, now.trip, stratum, now)
            self._change_person(person, outcome, DRAWN, next(infectors, None) if is_case else None)
            if is_case:
                self._draw_infectiousness([person])

    def _give_birth(self, birth: Situation, expected_number: float) -> None:
        number = int(self.rng.poisson(min(expected_number, 1e18)))
        if number and birth.is_infected and self._infectives_at_start:
            infectors, observer = list(self._infectors_of([birth] * number)), self._case_observer
            infectors = [one for one in infectors if not observer or observer.admits(None, DRAWN, one)]
            number, self._newcomers_infectors = len(infectors), iter(infectors)
        if number:
            self._add_people(birth, number, DRAWN)

    def _apply_moves(self, chosen: Chosen) -> None:
        may_have_changed = not self._hooks_in_use.isdisjoint(("choose_move", "travel_factor"))
        have_changed = may_have_changed and any(person._state != move.source for person, move in chosen)
        if not have_changed and "on_arrival" not in self._hooks_in_use:
            self._whole_population.place(chosen)
            return
        for person, move in chosen:
            if person._state != move.source:  # a subclass has changed this person since the draw
                now = person._situation
                move = self._scenario_rules.situations.find(move.patch, now.status, move.trip, now.stratum, now)
            self._change_person(person, move, DRAWN)

    def _infectors_of(self, infections: list[Situation]) -> Iterator[Infector | None]:
        if not (infections and self._infectives_at_start):
            return iter(())
        rules, infectives, (people, *conditions) = self._infectives_at_start
        if isinstance(rules.infectors, ScenarioError):
            if self._case_observer:
                raise rules.infectors
            warn(f"{rules.infectors} Until then, on_infection gets None for every infector.")
            return iter([None] * len(infections))
        # A generator of its own, so that asking who infected whom changes no run.
        self._infector_rng = self._infector_rng or np.random.default_rng(self.random.getstate()[1])
        values = rules.infectors.program.run(rules.system.present(people), *conditions)
        channels = np.array([infection.channel for infection in infections])
        return iter(infectives.draw(rules.infectors, channels, values, self._infector_rng))
