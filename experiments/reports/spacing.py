"""How the values along an axis were spaced."""

import numpy as np

from patchmodel.arrays import Floats


def is_logarithmic(values: Floats) -> bool:
    """They are in order."""
    if values.size < 3 or values.min() <= 0 or values.max() < 10 * values.min():
        return False
    return bool(np.diff(np.log(values)).std() / np.ptp(np.log(values)) < np.diff(values).std() / np.ptp(values))
