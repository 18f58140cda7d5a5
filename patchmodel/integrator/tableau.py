"""The coefficients of DOP853 (Hairer, Nørsett and Wanner, 1993), as rows of weights for its sixteen slopes.

Twelve slopes make a step. The next is that at the step's end, and three more serve the interpolation within it.
"""

import numpy as np
from scipy.integrate import DOP853

from patchmodel.arrays import Floats

SLOPES, AT_END = 16, 12
# The first rows lead to each slope's state. After them come the two estimates of the error, the interpolating
# polynomial's terms, each slope's time as a proportion of the step, and each row's first weight that is not 0
# beyond the very first.
FIFTH_ORDER, THIRD_ORDER, TERMS, NODES, SKIPS = 16, 17, 18, 25, 26


def _tableau() -> Floats:
    rows = np.zeros((SKIPS + 1, SLOPES))
    rows[:AT_END, :AT_END], rows[AT_END, :AT_END], rows[AT_END + 1 : SLOPES] = DOP853.A, DOP853.B, DOP853.A_EXTRA
    rows[[FIFTH_ORDER, THIRD_ORDER], : AT_END + 1] = DOP853.E5, DOP853.E3
    whole, (first, last) = rows[AT_END], np.eye(SLOPES)[[0, AT_END]]
    rows[TERMS:NODES] = whole, first - whole, 2 * whole - first - last, *DOP853.D
    rows[NODES] = *DOP853.C, 1, *DOP853.C_EXTRA
    rows[SKIPS] = 1 + (rows[:SLOPES, 1:] != 0).argmax(axis=1)
    return rows


TABLEAU = _tableau()
