"""The value of one parameter at which the disease lasts for a stated time with a stated probability.

For the size of the population, that is the critical community size (Bartlett, 1957).
"""

from collections.abc import Callable

import numpy as np

from experiments.statistics.confidence_intervals import Estimate, estimate, proportion_interval
from patchmodel.arrays import Floats, Ints

_ROUNDS, _POINTS = 2, 4


def critical_value(
    values: Floats, lasted: Ints, runs: int, wanted: float, is_log: bool, count_at: Callable[[Floats], Ints]
) -> Estimate | None:
    """None unless the proportion that `lasted` passes the `wanted` one. `count_at` makes runs at further values.

    The confidence interval has the values at which the proportion's own interval holds the wanted one.
    """
    x = np.log(values) if is_log else values
    sign = 1 if lasted[x.argmax()] >= lasted[x.argmin()] else -1
    x, unscaled = sign * x, (lambda one: np.exp(sign * one)) if is_log else (lambda one: sign * one)
    for done in range(_ROUNDS + 1):
        x, lasted = x[order := x.argsort()], lasted[order]
        low, high = np.array([proportion_interval(count, runs) for count in lasted.tolist()]).T
        if not lasted[0] / runs < wanted <= lasted[-1] / runs:
            return None
        if done == _ROUNDS:
            break
        below, above = x[max(int((high >= wanted).argmax()) - 1, 0)], x[min(_last(low < wanted) + 1, x.size - 1)]
        further = np.setdiff1d(np.linspace(below, above, _POINTS + 2)[1:-1], x)
        x, lasted = np.append(x, further), np.append(lasted, count_at(unscaled(further)))
    first, last = int((lasted / runs >= wanted).argmax()) - 1, _last(lasted / runs < wanted)
    middle = (_crossing(x, lasted / runs, first, wanted) + _crossing(x, lasted / runs, last, wanted)) / 2
    ends = (
        _crossing(x, high, int((high >= wanted).argmax()) - 1, wanted),
        _crossing(x, low, _last(low < wanted), wanted),
    )
    return estimate(float(unscaled(middle)), *unscaled(np.array(ends))[::sign], runs=runs)


def _last(holds: np.ndarray) -> int:
    return int(np.flatnonzero(holds)[-1])


def _crossing(x: Floats, y: Floats, before: int, level: float) -> float:
    """Between that point and the next. NaN if it lies beyond the range."""
    if not 0 <= before < x.size - 1:
        return np.nan
    return float(np.interp(level, y[before : before + 2], x[before : before + 2]))
