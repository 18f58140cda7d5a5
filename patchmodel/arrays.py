"""Short names for array types, and a few operations that NumPy lacks."""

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


def added_up(bins: np.ndarray, rows: Floats, count: int) -> Floats:
    """`bincount` for rows, which is several times as fast as `np.add.at`."""
    columns = rows.shape[1]
    places = bins[:, None] * columns + np.arange(columns)
    return np.bincount(places.ravel(), rows.ravel(), count * columns).astype(float, copy=False).reshape(count, columns)
