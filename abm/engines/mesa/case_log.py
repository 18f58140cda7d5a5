"""Notes a Mesa run's cases for the line list."""

from itertools import groupby
from typing import Any

import numpy as np

from abm.engines.cases import NOBODY, UNKNOWN, Cases
from abm.engines.mesa.changes import ASSIGNED, INITIAL
from abm.engines.mesa.transmission import Infector


class CaseLog:
    def __init__(self) -> None:
        self._initial: list[tuple[Any, ...]] = []
        self._later: list[tuple[Any, ...]] = []

    def admits(self, person: Any, cause: str, infector: Infector | None) -> bool:
        return True

    def note(self, person: Any, cause: str, infector: Infector | None) -> None:
        nobody = UNKNOWN if cause == ASSIGNED else NOBODY
        source = (infector.person.unique_id, infector.state) if infector else (nobody, NOBODY)
        step = person.model._steps_done + person.model._is_mid_step
        row = step, person.unique_id, person._state, *source, person.infectiousness
        (self._initial if cause == INITIAL else self._later).append(row)

    def by_step(self) -> list[Cases]:
        later = [_as_cases(step, list(rows)) for step, rows in groupby(self._later, lambda row: row[0])]
        return [_as_cases(0, self._initial), *later]


def _as_cases(step: int, rows: list[tuple[Any, ...]]) -> Cases:
    _, person, state, infector, infector_state = np.array([row[:5] for row in rows], np.int64).reshape(-1, 5).T
    return Cases(step, person, state, infector, infector_state, np.array([row[5] for row in rows], float))
