"""What can happen to a person in one phase of one step, and how likely it is."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate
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


Key = tuple[str, str | None, Trip | None]


class Situations:
    """Translates between people's situations and the system's numbered states."""

    def __init__(self, system: System) -> None:
        names, cells = system.patches, system.cells
        self._system = system
        self.by_state = [
            Situation(names[place], status, None if kind == AT_HOME else Trip(names[home], kind))
            for status in system.compartments
            for home, place, kind in zip(cells.home.tolist(), cells.place.tolist(), cells.trip.tolist(), strict=True)
        ]
        self._states: dict[Key, int] = {situation: state for state, situation in enumerate(self.by_state)}

    def state(self, situation: Key) -> int:
        try:
            return self._states[situation]
        except KeyError:
            patch, status, trip = situation
            raise ScenarioError(
                f"{self._system.name}: a person has the status {quoted(status)} in patch {quoted(patch)}"
                f"{f', away from {quoted(trip.home)}' if trip else ''}, which the scenario does not have. "
                "Use the names of its compartments and patches, and move only people who are at home."
            ) from None

    def count(self, people: Iterable[Key]) -> Floats:
        counts = np.zeros(len(self.by_state))
        for situation, number in Counter(people).items():
            counts[self.state(situation)] = number
        return counts


class Lottery:
    """Competing outcomes, of which a person gets at most one."""

    def __init__(self, outcomes: list[Situation], probabilities: Iterable[float]) -> None:
        self._outcomes = [*outcomes, None]
        self._limits = list(accumulate(probabilities))

    def pick(self, ticket: float) -> Situation | None:
        return self._outcomes[bisect_right(self._limits, ticket)]


class Chances(dict[Key, Lottery]):
    """The lottery for each situation in one phase, made when someone first needs it."""

    def __init__(self, system: System, phase: Phase, situations: Situations) -> None:
        self._system, self._phase, self._situations = system, phase, situations
        self._first_exit = np.searchsorted(phase.source, np.arange(system.states + 1)).tolist()
        self._targets = phase.target.tolist()
        self._rates: list[float] = []
        self._step = math.nan
        self.capped = 0

    def fix(self, people: Iterable[Key], time: float, step: float) -> None:
        """Fix every probability from the people as they are now."""
        if self._phase.is_constant and step == self._step:
            return
        self.clear()
        self._step = step
        self._rates = self._system.rates(self._phase, self._situations.count(people), time).tolist()

    def expected_births(self) -> Iterator[tuple[Situation, float]]:
        for channel in range(self._phase.births):
            yield self._situations.by_state[self._targets[channel]], self._rates[channel] * self._step

    def __missing__(self, situation: Key) -> Lottery:
        state = self._situations.state(situation)
        exits = slice(self._first_exit[state], self._first_exit[state + 1])
        outcomes = [
            Situation(situation[0], None, None) if target == OUTSIDE else self._situations.by_state[target]
            for target in self._targets[exits]
        ]
        lottery = self[situation] = Lottery(outcomes, self._probabilities(self._rates[exits]))
        return lottery

    def _probabilities(self, rates: list[float]) -> list[float]:
        total = sum(rates)
        if self._system.rule == "exponential":
            leaving = -math.expm1(-total * self._step)
        else:
            leaving = min(total * self._step, 1)
            self.capped += total * self._step > 1 + ROUNDING
        return [leaving * rate / total for rate in rates] if total else [0.0] * len(rates)
