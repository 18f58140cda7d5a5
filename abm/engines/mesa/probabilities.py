"""What can happen to a person in one phase of one step, and how likely it is."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from abm.engines.mesa.situations import Situation, Situations
from patchmodel.arrays import Floats
from patchmodel.step_choice import ROUNDING
from patchmodel.system import OUTSIDE, Phase, System

# A uniform number picks the first outcome whose cumulative probability is above it. The last outcome is None.
Distribution = tuple[list[Situation | None], list[float]]


class Probabilities:
    """The distribution of a person's outcome in one phase. Each state's is worked out when someone first needs it."""

    def __init__(self, system: System, phase: Phase, situations: Situations) -> None:
        self._system, self._phase, self._situations = system, phase, situations
        self._first_exit = np.searchsorted(phase.source, np.arange(system.states + 1)).tolist()
        self._outcomes: dict[int, list[Situation | None]] = {}
        self._rates: list[float] = []
        self._step = math.nan
        self._all_pending = [_Pending(self, state) for state in range(system.states)]
        # A plain list of plain tuples, which Python reads fastest: everyone reads it in every step.
        self.by_state: list[Any] = self._all_pending.copy()
        self.capped = 0

    def fix(self, census: Callable[[], tuple[Floats, Floats | None, Floats | None]], time: float, step: float) -> None:
        """Fix every probability from the people, their mean infectiousness and the interventions as they are now."""
        if self._phase.is_constant and step == self._step:
            return
        self.by_state = self._all_pending.copy()
        (people, infectiousness, settings), self._step = census(), step
        self._rates = self._system.rates(self._phase, people, time, infectiousness, settings).tolist()

    def expected_births(self) -> Iterator[tuple[Situation, float]]:
        for channel in range(self._phase.births):
            yield self._outcome(OUTSIDE, channel), self._rates[channel] * self._step

    def work_out(self, state: int) -> Distribution:
        first, stop = self._first_exit[state : state + 2]
        if state not in self._outcomes:
            self._outcomes[state] = [*[self._outcome(state, channel) for channel in range(first, stop)], None]
        self.by_state[state] = distribution = self._outcomes[state], self._cumulative(self._rates[first:stop])
        return distribution

    def _outcome(self, source: int, channel: int) -> Situation:
        target, by_state = int(self._phase.target[channel]), self._situations.by_state
        after = Situation(by_state[source].patch, None, None, OUTSIDE) if target == OUTSIDE else by_state[target]
        return after._replace(source=source, channel=channel)

    def _cumulative(self, rates: list[float]) -> list[float]:
        total = sum(rates)
        if self._system.rule == "exponential":
            leaving = -math.expm1(-total * self._step)
        else:
            leaving = min(total * self._step, 1)
            self.capped += total * self._step > 1 + ROUNDING
        return [leaving * reach / total for reach in accumulate(rates)] if total else [0.0] * len(rates)


class _Pending:
    """Stands in for a distribution until someone unpacks it."""

    __slots__ = ("_probabilities", "_state")

    def __init__(self, probabilities: Probabilities, state: int) -> None:
        self._probabilities, self._state = probabilities, state

    def __iter__(self) -> Iterator[Any]:
        return iter(self._probabilities.work_out(self._state))
