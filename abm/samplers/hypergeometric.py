"""Hypergeometric draws, exact for any number of people."""

import numpy as np

from abm.samplers.quantile import quantile
from abm.samplers.splitmix import uniform_at
from patchmodel.compiled.jit import helper, inlined

_NEGLIGIBLE = 1e-20  # of the mode's mass
_FEW = 1000


@helper
def hypergeometric(good: int, bad: int, draws: int, key: np.uint64) -> int:
    """How many of the good are among so many drawn without replacement.

    Many are first narrowed down by tossing coins, as in `pulses.sample`.
    """
    taken, sign, used = 0, 1, 1
    while min(good, bad, draws, good + bad - draws) > _FEW:
        if 2 * draws > good + bad:  # count those who are left instead
            taken, sign, draws = taken + sign * good, -sign, good + bad - draws
        p = draws / (good + bad)
        good_heads = quantile(uniform_at(key, used), float(good), p, good * p)
        bad_heads = quantile(uniform_at(key, used + 1), float(bad), p, bad * p)
        used += 2
        if good_heads + bad_heads > draws:
            good, bad = good_heads, bad_heads
        else:
            taken, draws = taken + sign * good_heads, draws - good_heads - bad_heads
            good, bad = good - good_heads, bad - bad_heads
    return taken + sign * _by_inversion(good, bad, draws, uniform_at(key, 0))


@inlined
def _by_inversion(good: int, bad: int, draws: int, uniform: float) -> int:
    """The masses are built up from the mode's, so that no factorial is needed."""
    low, high = max(0, draws - bad), min(draws, good)
    mode = min(max(int((draws + 1.0) * (good + 1.0) / (good + bad + 2.0)), low), high)
    last, mass, total = mode, 1.0, 1.0
    while last < high and mass > _NEGLIGIBLE:
        mass *= _growth(good, bad, draws, last)
        last, total = last + 1, total + mass
    count, mass = mode, 1.0
    while count > low and mass > _NEGLIGIBLE:
        mass /= _growth(good, bad, draws, count - 1)
        count, total = count - 1, total + mass
    left = uniform * total
    while count < last and left >= mass:
        left, mass, count = left - mass, mass * _growth(good, bad, draws, count), count + 1
    return count


@inlined
def _growth(good: int, bad: int, draws: int, count: int) -> float:
    """The next count's mass, divided by this one's."""
    return float(good - count) * float(draws - count) / ((count + 1.0) * (bad - draws + count + 1.0))
