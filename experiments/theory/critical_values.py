"""Finds the values of one setting at which R0 crosses a level."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

_DECADES = 0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6


class Crossing(NamedTuple):
    value: float
    falls: bool  # as the value grows
    jumps: bool  # past the level, without ever being equal to it


class Search:
    """Outwards from `start`, from 0 to a million times as much. `r0` is NaN where there is none."""

    def __init__(self, r0: Callable[[float], float], start: float) -> None:
        self._r0, self._start = r0, start
        self.seen: dict[float, float] = {}

    def at(self, value: float) -> float:
        if value not in self.seen:
            self.seen[value] = self._r0(value)
        return self.seen[value]

    @property
    def valid(self) -> dict[float, float]:
        return {value: r0 for value, r0 in sorted(self.seen.items()) if not math.isnan(r0)}

    def crossings(self, level: float = 1.0) -> Iterator[Crossing]:
        """The nearest first."""
        unit, found = self._start or 1.0, list[Crossing]()
        sides = [[unit * 10.0 ** (sign * decades) for decades in (0, *_DECADES)] for sign in (-1, 1)]
        spans = [span for pair in zip(*map(pairwise, sides), strict=True) for span in pair]
        for near, far in [*spans, (sides[0][-1], 1e-12 * unit), (1e-12 * unit, 0.0)]:
            if (crossing := self.between(near, far, level)) and crossing.value not in [old.value for old in found]:
                found.append(crossing)
                yield crossing
        if not found:
            yield from self._in_a_dip(level)

    def obstacle(self, level: float = 1.0) -> float | None:
        """A value without an R0, beyond which a crossing may lie: the one next to the R0 that is nearest the level."""
        values = sorted(self.seen)
        edges = [(one, other) for pair in pairwise(values) for one, other in (pair, pair[::-1])]
        # A division by a parameter fails at 0 alone, which hides nothing.
        walls = [(one, other) for one, other in edges if one in self.valid and other not in self.valid]
        walls = [(one, other) for one, other in walls if max(abs(one), abs(other)) > 1e-11 * abs(self._start or 1)]
        return min(walls, key=lambda wall: abs(self.seen[wall[0]] - level))[1] if walls else None

    def between(self, near: float, far: float, level: float = 1.0) -> Crossing | None:
        if math.isnan(self.at(near)) != math.isnan(self.at(far)):
            near, far = self._valid_part(near, far)
        low, high = sorted((near, far))
        if not (self.at(low) - level) * (self.at(high) - level) <= 0 or self.at(low) == self.at(high):
            return None
        falls = self.at(high) < self.at(low)
        if far == 0 and abs(near) <= 1e-12 * abs(self._start or 1):  # the slowest travel still mixes, in the end
            return Crossing(0.0, falls, self.at(0.0) != level)
        try:
            value = brentq(lambda x: min(self.at(x), 1e300) - level, low, high, xtol=1e-300, rtol=1e-9, disp=False)
        except ValueError:  # no R0 somewhere in between
            return None
        return Crossing(float(value), falls, not abs(self.at(value) - level) <= 1e-5 * level)

    def _valid_part(self, one: float, other: float) -> tuple[float, float]:
        good, bad = (other, one) if math.isnan(self.at(one)) else (one, other)
        anchor = good
        for _ in range(10):
            middle = (good + bad) / 2
            good, bad = (good, middle) if math.isnan(self.at(middle)) else (middle, bad)
        return anchor, good

    def _in_a_dip(self, level: float) -> Iterator[Crossing]:
        """R0 may cross the level and come back between two of the values tried."""
        values, gaps = list(self.valid), np.abs(np.array(list(self.valid.values())) - level)
        if 0 < (k := int(gaps.argmin()) if values else 0) < len(values) - 1 and gaps[k] < gaps[[k - 1, k + 1]].min():
            side, ends = np.sign(self.at(values[k]) - level), (values[k - 1], values[k + 1])
            bottom = float(
                minimize_scalar(lambda x: side * self.at(x), bounds=ends, options={"maxiter": 25, "xatol": 0}).x
            )
            yield from filter(None, (self.between(end, bottom, level) for end in ends))


def as_finding(value: Any) -> float | list[float]:
    """A parameter's value, or a flat list of them if it has one for each patch or stratum."""
    return np.ravel(value).tolist() if np.ndim(value) else value
