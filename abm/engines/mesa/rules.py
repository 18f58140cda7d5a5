"""What the agents need to know of a scenario. It is worked out once, and shared by all of its runs."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm.engines.mesa.person_state import PersonInState
from abm.engines.mesa.running_scenario import RunningScenario
from abm.engines.mesa.situations import Situation, Situations
from abm.engines.mesa.stratum_attributes import add_attributes
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.clock import Clock
from patchmodel.scenario import clock_of, revised, spec_of, system_of
from patchmodel.system import OUTSIDE, Phase

if TYPE_CHECKING:
    from abm.engines.infectors import Infectors


class Exits(NamedTuple):
    """The ways out of one state in one phase."""

    channels: slice
    outcomes: list[Situation | None]  # the last is None, for staying
    leads_to: list[str | None]  # the status or patch; from one stage to the next, the status after the last
    is_ageing: list[bool]


class PhaseExits(dict[int, Exits]):
    """By state. Each state's are listed when someone first needs them."""

    def __init__(self, phase: Phase, situations: Situations, targets: list[str | None] | None) -> None:
        """`targets` are those of the scenario's transitions, or None for the migration phase."""
        self.phase, self._by_state, self._targets = phase, situations.by_state, targets
        self.births = [self._outcome(OUTSIDE, channel) for channel in range(phase.births)]

    def __missing__(self, state: int) -> Exits:
        first, stop = np.searchsorted(self.phase.source, [state, state + 1]).tolist()
        outcomes = [self._outcome(state, channel) for channel in range(first, stop)]
        leads_to = [
            outcome.patch
            if self._targets is None
            else [*self._targets, outcome.status][self.phase.block[outcome.channel]]
            for outcome in outcomes
        ]
        is_ageing = [self._is_ageing(outcome.channel) for outcome in outcomes]
        self[state] = exits = Exits(slice(first, stop), [*outcomes, None], leads_to, is_ageing)
        return exits

    def _outcome(self, source: int, channel: int) -> Situation:
        if (target := int(self.phase.target[channel])) == OUTSIDE:
            dead = self._by_state[source]._replace(status=None, trip=None, state=OUTSIDE, is_infected=False)
            return dead._replace(source=source, channel=channel)
        before, after = self._by_state[source], self._by_state[target]
        is_counted = before.status == after.status and before.stratum != after.stratum and not self._is_ageing(channel)
        return after._replace(source=source, channel=channel, counts_without_change=is_counted)

    def _is_ageing(self, channel: int) -> bool:
        return self._targets is not None and bool(self.phase.block[channel] == len(self._targets))


class Rules:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.system = scenario, system_of(scenario)
        self.situations = Situations(self.system)
        add_attributes(PersonInState, self.system.strata)
        targets = [transition.target for transition in spec_of(scenario).disease.transitions]
        self.transitions = PhaseExits(self.system.disease, self.situations, targets)
        self.moves = PhaseExits(self.system.movement, self.situations, None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In another process, which may not have met these strata."""
        vars(self).update(state)
        add_attributes(PersonInState, self.system.strata)

    @cached_property
    def clock(self) -> Clock:
        return clock_of(self.scenario)

    @cached_property
    def output_steps(self) -> set[int]:
        return set(self.clock.recorded.tolist())

    @cached_property
    def epidemic(self) -> Scenario:
        return RunningScenario(self.scenario)

    @cached_property
    def with_infectiousness(self) -> "Rules":
        """The same, with rates in which each case counts by their infectiousness."""
        if self.system.infectiousness:
            return self
        disease = spec_of(self.scenario).disease.document() | {"infectiousness": {"dispersion": 1}}
        try:
            with collected_warnings():  # the scenario itself has given them
                return Rules(revised(self.scenario, disease=disease))
        except ScenarioError as error:
            raise ScenarioError(f"{error} Otherwise a person's own infectiousness cannot count.") from None

    @cached_property
    def infectors(self) -> "Infectors | ScenarioError":
        """Or why they cannot be told."""
        from abm.engines.infectors import Infectors

        try:
            return Infectors(self.scenario)
        except ScenarioError as error:
            return error
