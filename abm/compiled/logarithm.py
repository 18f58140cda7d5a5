"""A logarithm without a call or a branch, so that a loop over lanes can use vector instructions."""

import math

import numpy as np

from abm.compiled.jit import inlined

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SERIES = tuple(2 / (2 * k + 1) for k in range(10, -1, -1))


@inlined
def log(x: float) -> float:
    """For a positive, normal x = m 2^e with m between the roots of 1/2 and 2, by the series of artanh."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (exponent << 52)).view(np.float64)
    s, total = (m - 1) / (m + 1), 0.0
    for coefficient in _SERIES:
        total = total * (s * s) + coefficient
    return float(exponent * math.log(2) + s * total)
