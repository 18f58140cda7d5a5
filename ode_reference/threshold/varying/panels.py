"""The links' coefficients over time, as polynomials on panels that are halved until those fit."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from patchmodel.arrays import Floats, Ints
from patchmodel.memory import require_memory

NODES = 10
_TOLERANCE = 1e-8  # of a coefficient's largest value, in a panel of the greatest length
_STEADY = 1e-9  # a smaller relative change is the error of the ODE
_MOST_ROUNDS, _PIECES = 9, 4
_VALUES_AT_ONCE = 4_000_000
_CHEBYSHEV = -np.cos(np.pi * (np.arange(NODES) + 0.5) / NODES)  # all inside, so that none falls on a jump


class Panels(NamedTuple):
    edges: Floats
    steady: Floats  # by link: the coefficients that do not change
    changing: Ints  # the other links
    series: Floats  # by panel, Chebyshev polynomial and changing link


def panels_between(
    edges: Floats,
    people_at: Callable[[Floats], Floats],
    coefficients: Callable[[Floats, Floats], Floats],
    *,
    stepped: bool,
    states: int,
) -> Panels:
    """`coefficients` takes the people at some moments, and those moments. If `stepped`, moments are whole numbers."""
    starts, ends, longest = edges[:-1], edges[1:], np.diff(edges).max()
    done: list[tuple[Floats, Ints, Floats]] = []
    steady, largest, numbers = np.empty(0), np.empty(0), 0
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        _require_room(numbers + starts.size * NODES * states)
        moments, to_series = _nodes(starts, ends, stepped)
        people, is_rough = people_at(moments.ravel()).reshape(states, *moments.shape), np.zeros(starts.size, bool)
        if not steady.size:
            steady = coefficients(people[:, 0, :1], moments[0, :1])[:, 0]
            largest = np.abs(steady)
        for some in _batches(starts.size, NODES * max(states, steady.size)):
            values = coefficients(people[:, some].reshape(states, -1), moments[some].ravel())
            largest = np.maximum(largest, np.abs(values).max(axis=1))
            changing = np.flatnonzero(
                (np.abs(values - steady[:, None]) > _STEADY * np.abs(steady[:, None])).any(axis=1)
            )
            series = (
                to_series[some] @ values[changing].T.reshape(-1, NODES, changing.size)
                if changing.size
                else np.empty((len(moments[some]), NODES, 0))
            )
            lengths = ends[some] - starts[some]
            error = (np.abs(series[:, -2:]).max(axis=1) / largest[changing]).max(axis=1, initial=0)
            if rounds_left:
                is_rough[some] = (error * lengths > _TOLERANCE * longest) & (lengths > (NODES if stepped else 0))
            done.append((starts[some][~is_rough[some]], changing, series[~is_rough[some]]))
            _require_room(numbers := numbers + done[-1][2].size)
        if not is_rough.any():
            break
        cuts = np.linspace(starts[is_rough], ends[is_rough], _PIECES + 1, axis=1)
        cuts = np.rint(cuts) if stepped else cuts
        starts, ends = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    return _joined(done, steady, edges[-1])


def _nodes(starts: Floats, ends: Floats, stepped: bool) -> tuple[Floats, Floats]:
    """By panel: the moments at which to read the coefficients, and the matrix that turns those into a series."""
    lengths = (ends - starts)[:, None]
    offsets = lengths * (_CHEBYSHEV + 1) / 2
    if not stepped:
        return starts[:, None] + offsets, np.broadcast_to(
            np.linalg.inv(chebvander(_CHEBYSHEV, NODES - 1)), (starts.size, NODES, NODES)
        )
    # Different steps, as near to Chebyshev's nodes as they can be. In a short panel they are all of its steps.
    spare = (lengths - NODES).clip(0)
    offsets = np.minimum(np.arange(NODES) + np.rint(spare * (_CHEBYSHEV + 1) / 2), lengths - 1)
    polynomials = chebvander(2 * (offsets + 0.5) / lengths - 1, NODES - 1) * (np.arange(NODES) < lengths[:, None])
    return starts[:, None] + offsets, np.linalg.pinv(polynomials)


def _batches(panels: int, values_each: int) -> Iterator[slice]:
    width = max(1, _VALUES_AT_ONCE // values_each)
    return (slice(first, first + width) for first in range(0, panels, width))


def _joined(parts: list[tuple[Floats, Ints, Floats]], steady: Floats, end: float) -> Panels:
    starts = np.sort(np.concatenate([part[0] for part in parts]))
    changing = np.unique(np.concatenate([part[1] for part in parts]))
    _require_room(starts.size * NODES * changing.size)
    series = np.zeros((starts.size, NODES, changing.size))
    series[:, 0] = steady[changing]
    for own_starts, links, own in parts:
        series[np.ix_(starts.searchsorted(own_starts), np.arange(NODES), changing.searchsorted(links))] = own
    return Panels(np.append(starts, end), steady, changing, series)


def _require_room(numbers: int) -> None:
    require_memory(
        32 * numbers,
        "the branching process's rates over time",
        "Use fewer times at which something happens, or simulate.",
    )
