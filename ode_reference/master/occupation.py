"""The expected time that an absorbed chain spends in each state, even if absorption takes 1e15 jumps.

A plain LU solve loses a digit for every factor of ten in the number of jumps, since a state's tiny
probability of escape is lost in its diagonal. So a few much-visited states are made *landmarks*. Reaching one
takes few jumps, which LU does well. The small chain between landmarks is solved without any
subtraction, as by Grassmann, Taksar and Heyman (1985).
"""

from typing import Any

import numpy as np
from scipy import sparse

from ode_reference.m_matrix import factor_m_matrix
from patchmodel import ScenarioError
from patchmodel.arrays import Floats, Sparse

_FEW_JUMPS, _MOST_JUMPS = 1e6, 1e10
_MOST_LANDMARKS = 8
_LEAK = 2e-15  # keeps the pivots positive where rounding has erased the escape


class Occupation:
    """`rates` are between states, row = from; `exits` are out of them. Every state must lead to an exit."""

    def __init__(self, rates: Sparse, exits: Floats) -> None:
        self._rates = sparse.csr_array(rates)
        self._total = self._rates.sum(axis=1) + exits
        self._landmarks: list[int] = []
        while True:
            self._factor()
            jumps = self._solver.solve(self._total * self._is_plain)
            if jumps.max() <= _FEW_JUMPS or len(self._landmarks) == _MOST_LANDMARKS:
                break
            visits = self._solver.solve(1.0 * (np.arange(exits.size) == jumps.argmax()), trans="T") * self._total
            self._landmarks.append(int(visits.argmax()))
        if not jumps.max() <= _MOST_JUMPS:
            raise ScenarioError(
                "the master equation cannot be solved accurately, because its rates lie too far apart. "
                "If migration is very fast, use ode_reference.aggregate."
            )
        # The time spent in each state on the way from each landmark to the next, per unit of time in it.
        self._trips = np.array([self._plain(self._rates[[k]].toarray()[0]) for k in self._landmarks]).reshape(
            -1, exits.size
        )
        self._into = self._rates[:, self._landmarks]
        self._between = self._into[self._landmarks].toarray() + self._trips @ self._into
        self._escape = exits[self._landmarks] + self._trips @ exits

    def times(self, start: Floats) -> Floats:
        before = self._plain(start)
        with np.errstate(all="ignore"):  # beyond 1e308 the time is infinite
            at_landmarks = _eliminate(self._between, self._escape, start[self._landmarks] + before @ self._into)
            times = before + at_landmarks @ self._trips
        times[self._landmarks] = at_landmarks
        return times

    def _factor(self) -> None:
        self._is_plain = np.ones(self._total.size)
        self._is_plain[self._landmarks] = 0
        plain = sparse.diags_array(self._is_plain)
        self._solver: Any = None  # frees the last factors first
        self._solver = factor_m_matrix(sparse.diags_array(self._total * (1 + _LEAK)) - plain @ self._rates @ plain)

    def _plain(self, start: Floats) -> Floats:
        """The time in each state until a landmark or an exit."""
        return self._solver.solve(start * self._is_plain, trans="T")


def _eliminate(rates: Floats, exits: Floats, start: Floats) -> Floats:
    """The times in a small dense chain. A state's total rate is always summed, never subtracted from."""
    if not start.size:
        return start
    total = rates[-1, :-1].sum() + exits[-1]
    if start.size == 1:
        return start / total
    onward, into = rates[-1, :-1] / total, rates[:-1, -1]
    times = _eliminate(
        rates[:-1, :-1] + np.outer(into, onward), exits[:-1] + into * exits[-1] / total, start[:-1] + start[-1] * onward
    )
    return np.append(times, (start[-1] + times @ into) / total)
