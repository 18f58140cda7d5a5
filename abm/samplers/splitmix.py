"""SplitMix64 (Steele, Lea and Flood, 2014), for draws that need several numbers each and come in any order."""

import numpy as np

from abm.samplers.generator import to_uniform
from patchmodel.compiled.jit import inlined

_GOLDEN, _FIRST, _SECOND = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


@inlined
def word_at(key: np.uint64, position: int) -> np.uint64:
    """That word of the key's sequence. It can serve as a key in turn."""
    word = key + np.uint64(position + 1) * _GOLDEN
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@inlined
def uniform_at(key: np.uint64, position: int) -> float:
    """Strictly between 0 and 1."""
    return max(to_uniform(word_at(key, position)), 2.0**-53)
