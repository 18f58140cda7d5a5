"""What can happen to a person in one phase of one step, and how likely it is."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterator
from itertools import accumulate, compress, count
from random import Random
from typing import Any

from abm.engines.mesa.rules import PhaseExits
from abm.engines.mesa.situations import Situation
from patchmodel import ScenarioError
from patchmodel.arrays import Floats
from patchmodel.errors import quoted
from patchmodel.step_choice import ROUNDING
from patchmodel.system import System

Chosen = list[tuple[Any, Situation]]  # the people to whom something happens, each with what
_AGEING = "an older group"  # in place of a status, since nobody's factor slows that down


class Probabilities:
    """A uniform number picks the first outcome whose cumulative probability is above it, or else none."""

    def __init__(self, system: System, exits: PhaseExits, random: Random) -> None:
        self.exits, self.random, self._rule = exits, random, system.rule
        self._states = range(system.states + 1)  # with the spare one of those who have been removed
        self._outcomes: list[Any] = [None] * len(self._states)
        self._factors: list[float] = []  # of the person who is choosing, by exit
        self._rates: Floats | None = None
        self._step, self._factor, self.capped = math.nan, "", 0

    def fix(self, rates: Floats, step: float, factor: str) -> None:
        """`rates` are by channel. `factor` names the hook by which people scale them, if any of them do."""
        if rates is not self._rates or step != self._step:  # constant rates are always the same array
            self._rates, self._rate_list, self._step = rates, rates.tolist(), step
            self._cumulative: list[Any] = [None] * len(self._states)
            self._leaving = [0.0] * len(self._states)
            self._open_exits: list[Any] = [None] * len(self._states)
        self._factor = factor

    def expected_births(self) -> Iterator[tuple[Situation, float]]:
        for birth in self.exits.births:
            yield birth, self._rate_list[birth.channel] * self._step

    def choose(self, person: Any) -> Situation | None:
        if self._factor:
            chosen = self._choose_with_factors([person])
            return chosen[0][1] if chosen else None
        state = person._state
        cumulative = self._cumulative[state]
        if cumulative is None:
            cumulative = self._work_out(state)
        return self._outcomes[state][bisect_right(cumulative, self.random.random())]

    def choose_for_all(self, people: Collection[Any], counts: list[int]) -> Chosen:
        """What `choose` gives for each in turn, with less work for the many to whom nothing happens."""
        if not self._rate_list:
            self.random.getrandbits(64 * len(people))  # their draws, at once
            return []
        if self._factor:
            return self._choose_with_factors(list(people))
        random, leaving, cumulative, outcomes = self.random.random, self._leaving, self._cumulative, self._outcomes
        for state in compress(self._states, counts):
            if cumulative[state] is None:
                self._work_out(state)
        chosen = []
        for person in people:
            uniform = random()
            if uniform < leaving[person._state]:
                state = person._state
                chosen.append((person, outcomes[state][bisect_right(cumulative[state], uniform)]))
        return chosen

    def _choose_with_factors(self, people: list[Any]) -> Chosen:
        random, open_exits, step, chosen = self.random.random, self._open_exits, self._step, []
        is_travel, factors = self._factor == "travel_factor", self._factors
        for person in people:
            state, total = person._state, 0.0
            exits = open_exits[state]
            if exits is None:
                exits = self._list_open_exits(state)
            for k, leads_to, rate in exits:
                if leads_to is _AGEING:
                    factors[k] = factor = 1.0
                else:
                    factors[k] = factor = (
                        person.travel_factor(leads_to) if is_travel else person.transition_factor(leads_to)
                    )
                total += rate if factor == 1 else rate * checked_factor(person, self._factor, factor)
            uniform = random()
            if uniform < total * step:  # which is at least the probability of leaving, by either rule
                way = bisect_right(self._probabilities([rate * factors[k] for k, _, rate in exits]), uniform)
                if way < len(exits):
                    chosen.append((person, self.exits[state].outcomes[exits[way][0]]))
        return chosen

    def _work_out(self, state: int) -> list[float]:
        channels, self._outcomes[state], *_ = self.exits[state]
        cumulative = self._cumulative[state] = self._probabilities(self._rate_list[channels])
        self._leaving[state] = cumulative[-1] if cumulative else 0.0
        return cumulative

    def _probabilities(self, rates: list[float]) -> list[float]:
        """Cumulative ones."""
        total = sum(rates)
        if self._rule == "exponential":
            leaving = -math.expm1(-total * self._step)
        else:
            leaving = min(total * self._step, 1)
            self.capped += total * self._step > 1 + ROUNDING
        return [leaving * reach / total for reach in accumulate(rates)] if total else [0.0] * len(rates)

    def _list_open_exits(self, state: int) -> list[tuple[int, str | None, float]]:
        """Each one's position, where it leads, and its rate."""
        channels, _, leads_to, is_ageing = self.exits[state]
        leads_to = [_AGEING if ages else to for to, ages in zip(leads_to, is_ageing, strict=True)]
        self._factors += [1.0] * (len(leads_to) - len(self._factors))
        exits = zip(count(), leads_to, self._rate_list[channels])
        self._open_exits[state] = found = [way for way in exits if way[2] > 0]
        return found


def checked_factor(person: Any, name: str, factor: Any) -> float:
    try:
        if 0 <= factor < math.inf:
            return factor
    except (TypeError, ValueError):
        pass
    remedy = "Return 1 where nothing changes." if factor is None else "It must be a finite number, 0 or more."
    raise ScenarioError(f"{type(person).__name__}.{name} gave {quoted(factor)} at time {person.model.now:g}. {remedy}")
