"""The cases as they stand at the start of an infection phase: how infectious each is, and whom each infects."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from abm.engines.cases import NOBODY
from abm.engines.infectors import Infectors, draw_within
from abm.engines.mesa.probabilities import checked_factor
from patchmodel.arrays import Floats, Ints


class Infector(NamedTuple):
    person: Any
    state: int  # at the start of the step


class Infectives:
    def __init__(self, people: Iterable[Any], infected: list[bool], are_weighted: bool, have_factors: bool) -> None:
        """`infected` is by state."""
        self._people = [person for person in people if infected[person._state]]
        self._states = np.array([person._state for person in self._people], np.int64)
        self._weights = _weights(self._people, "infectiousness") if are_weighted else np.ones(self._states.size)
        if have_factors:
            self._weights *= _weights(self._people, "infectiousness_factor")
        self.by_state: Floats = np.bincount(self._states, self._weights, len(infected)).astype(float)

    def draw(
        self, infectors: Infectors, channels: Ints, values: Floats, rng: np.random.Generator
    ) -> list[Infector | None]:
        """For a case along each channel. None stands for a source outside."""
        states, order = (
            infectors.draw_states(channels, values, self.by_state, rng),
            np.argsort(self._states, stable=True),
        )
        first = np.searchsorted(self._states[order], np.arange(self.by_state.size + 1))
        chosen = iter(order[draw_within(self._weights[order], first, states[states != NOBODY], rng)].tolist())
        return [None if state == NOBODY else Infector(self._people[next(chosen)], state) for state in states.tolist()]


def _weights(people: list[Any], name: str) -> Floats:
    values = [getattr(person, name) for person in people]
    if name.endswith("factor"):
        values = [method() for method in values]
    return np.array([checked_factor(person, name, value) for person, value in zip(people, values, strict=True)], float)
