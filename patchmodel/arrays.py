"""Short names for array types."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Sparse = Any  # a scipy.sparse array; SciPy ships no types


def side_by_side(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Joined along the last axis. If some have a row for each parameter set, the others are repeated to match."""
    sets = np.broadcast_shapes(*{part.shape[:-1] for part in parts})
    return np.concatenate(
        [np.broadcast_to(part, (*sets, part.shape[-1])) for part in parts] if sets else parts, axis=-1
    )


def lock_arrays(holder: object) -> None:
    """Make every array attribute read-only, since scenarios share them with every engine."""
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
