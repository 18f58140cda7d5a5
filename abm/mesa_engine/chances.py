"""What can happen to a person in one phase of one step, and how likely it is."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from patchmodel import ScenarioError
from patchmodel.arrays import Floats
from patchmodel.errors import quoted
from patchmodel.step_choice import ROUNDING
from patchmodel.system import AT_HOME, OUTSIDE, Phase, System


class Trip(NamedTuple):
    home: str
    kind: int  # which commuting block


class Situation(NamedTuple):
    """All that the scenario's rates know about a person."""

    patch: str
    status: str | None  # None for the dead
    trip: Trip | None
    state: int  # its number in the system, which tells the stage too
    # As the outcome of a lottery:
    source: int = OUTSIDE
    channel: int = -1


class Situations:
    """Translates between people's situations and the system's numbered states."""

    def __init__(self, system: System) -> None:
        names, cells = system.patches, system.cells
        self._name = system.name
        places = [
            (names[place], None if kind == AT_HOME else Trip(names[home], kind))
            for home, place, kind in zip(cells.home.tolist(), cells.place.tolist(), cells.trip.tolist(), strict=True)
        ]
        self.by_state = [
            Situation(patch, system.compartments[compartment], trip, state)
            for state, (compartment, (patch, trip)) in enumerate(product(system.stage_compartment.tolist(), places))
        ]
        self._first_stage = {situation[:3]: situation.state for situation in reversed(self.by_state)}

    def state(self, patch: str, status: str | None, trip: Trip | None, before: int | None = None) -> int:
        """Someone who was in the state `before` keeps their stage if they keep their status."""
        if (patch, status, trip) not in self._first_stage:
            raise ScenarioError(
                f"{self._name}: a person has the status {quoted(status)} in patch {quoted(patch)}"
                f"{f', away from {quoted(trip.home)}' if trip else ''}, which the scenario does not have. "
                "Use the names of its compartments and patches, and move only people who are at home."
            )
        same = before is not None and self.by_state[before].status == status
        stage = before - self._first_stage[self.by_state[before][:3]] if before is not None and same else 0
        return self._first_stage[patch, status, trip] + stage


# With a ticket from 0 to 1, a person gets the first outcome whose limit is above it. The last outcome is None.
# It is a plain tuple in a plain list, because Python reads those fastest and everyone does so twice a step.
Lottery = tuple[list[Situation | None], list[float]]


class Chances:
    """The lottery for each state in one phase, made when someone first needs it."""

    def __init__(self, system: System, phase: Phase, situations: Situations) -> None:
        self._system, self._phase, self._situations = system, phase, situations
        self._first_exit = np.searchsorted(phase.source, np.arange(system.states + 1)).tolist()
        self._outcomes: dict[int, list[Situation | None]] = {}
        self._rates: list[float] = []
        self._step = math.nan
        self.ready: list[Lottery | None] = [None] * system.states
        self.capped = 0

    def fix(self, census: Callable[[], tuple[Floats, Floats | None, Floats | None]], time: float, step: float) -> None:
        """Fix every probability from the people, their mean infectiousness and the interventions as they are now."""
        if self._phase.is_constant and step == self._step:
            return
        self.ready = [None] * len(self.ready)
        (people, strengths, settings), self._step = census(), step
        self._rates = self._system.rates(self._phase, people, time, strengths, settings).tolist()

    def expected_births(self) -> Iterator[tuple[Situation, float]]:
        for channel in range(self._phase.births):
            yield self._outcome(OUTSIDE, channel), self._rates[channel] * self._step

    def make(self, state: int) -> Lottery:
        first, stop = self._first_exit[state : state + 2]
        if state not in self._outcomes:
            self._outcomes[state] = [*[self._outcome(state, channel) for channel in range(first, stop)], None]
        lottery = self.ready[state] = self._outcomes[state], self._limits(self._rates[first:stop])
        return lottery

    def _outcome(self, source: int, channel: int) -> Situation:
        target, by_state = int(self._phase.target[channel]), self._situations.by_state
        after = Situation(by_state[source].patch, None, None, OUTSIDE) if target == OUTSIDE else by_state[target]
        return after._replace(source=source, channel=channel)

    def _limits(self, rates: list[float]) -> list[float]:
        total = sum(rates)
        if self._system.rule == "exponential":
            leaving = -math.expm1(-total * self._step)
        else:
            leaving = min(total * self._step, 1)
            self.capped += total * self._step > 1 + ROUNDING
        return [leaving * reach / total for reach in accumulate(rates)] if total else [0.0] * len(rates)
