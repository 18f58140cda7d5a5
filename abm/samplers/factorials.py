"""Ratios of factorials that stay accurate where the factorials' logarithms do not."""

import math

import numpy as np

from patchmodel.compiled.jit import helper

_SMALL = np.array(
    [math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - math.log(2 * math.pi) / 2 for k in range(30)]
)


@helper
def stirling_error(k: float) -> float:
    """log k! less its approximation (k + 1/2) log(k + 1) - (k + 1) + log(2 pi) / 2."""
    if k < len(_SMALL):
        return _SMALL[int(k)]
    square = 1 / (k + 1) ** 2
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / (k + 1)


@helper
def log_factorial_ratio(k: float, m: float) -> float:
    """log(k! / m!) less (k - m) log(k + 1), which callers merge with their own power of k - m.

    At k = 1e10, log k! is only good to five decimals, and a difference of two is no better.
    """
    return (m + 0.5) * math.log1p((k - m) / (m + 1)) - (k - m) + stirling_error(k) - stirling_error(m)
