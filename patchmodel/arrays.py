"""Short names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Sparse = Any  # a scipy.sparse array; SciPy ships no types


def lock_arrays(holder: object) -> None:
    """Make every array attribute read-only, since scenarios share them with every engine."""
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
