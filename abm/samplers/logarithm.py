"""Logarithms without a call or a branch, so that they can use vector instructions."""

import math

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.compiled.jit import inlined

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SERIES = tuple(2 / (2 * k + 1) for k in range(11))


@inlined
def take_logs(x: Floats, scratch: Floats) -> None:
    """In place, for positive, normal x = m 2^e with m between the roots of 1/2 and 2, by the series of artanh.

    The processor overlaps the turns of two short loops better than those of one long one.
    """
    for k in range(x.size):
        bits = np.float64(x[k]).view(np.int64)
        exponent = (bits - _ROOT_HALF) >> 52
        m = np.int64(bits - (exponent << 52)).view(np.float64)
        x[k], scratch[k] = exponent * math.log(2), (m - 1) / (m + 1)
    c = _SERIES
    for k in range(x.size):
        # Estrin's scheme: unlike Horner's, its products do not wait for one another.
        z = scratch[k] * scratch[k]
        z2, z4 = z * z, (z * z) * (z * z)
        low = (c[0] + c[1] * z) + (c[2] + c[3] * z) * z2
        middle = (c[4] + c[5] * z) + (c[6] + c[7] * z) * z2
        high = (c[8] + c[9] * z) + c[10] * z2
        x[k] += scratch[k] * (low + (middle + high * z4) * z4)
