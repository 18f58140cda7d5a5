"""Arrays that start on a cache line, so that no vector instruction straddles two."""

import math

import numpy as np

_LINE = 64


def aligned(shape: tuple[int, ...], dtype: type = np.float64, fill: object = 0) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _LINE, np.uint8)
    start = -raw.__array_interface__["data"][0] % _LINE
    array: np.ndarray = raw[start : start + size].view(dtype).reshape(shape)
    array[...] = fill
    return array
