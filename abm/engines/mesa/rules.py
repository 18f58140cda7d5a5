"""What the agents need to know of a scenario. It is worked out once, and shared by all of its runs."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm.engines.mesa.running_scenario import RunningScenario
from abm.engines.mesa.situations import Situation, Situations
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
            outcome.patch if self._targets is None else self._targets[self.phase.block[outcome.channel]]
            for outcome in outcomes
        ]
        self[state] = exits = Exits(slice(first, stop), [*outcomes, None], leads_to)
        return exits

    def _outcome(self, source: int, channel: int) -> Situation:
        if (target := int(self.phase.target[channel])) == OUTSIDE:
            return Situation(self._by_state[source].patch, None, None, OUTSIDE, False, source, channel)
        return self._by_state[target]._replace(source=source, channel=channel)


class Rules:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.system = scenario, system_of(scenario)
        self.situations = Situations(self.system)
        targets = [transition.target for transition in spec_of(scenario).disease.transitions]
        self.transitions = PhaseExits(self.system.disease, self.situations, targets)
        self.moves = PhaseExits(self.system.movement, self.situations, None)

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
