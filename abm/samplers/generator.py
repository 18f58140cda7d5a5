"""xoshiro256++ (Blackman and Vigna, 2021), for draws that come one after another. It takes words or vectors alike."""

import numpy as np

from abm.compiled.vectors import Vector
from abm.streams import Streams
from patchmodel.compiled.jit import inlined

Xoshiro = tuple[Vector, Vector, Vector, Vector]


@inlined
def next_word(state: Xoshiro) -> tuple[Vector, Xoshiro]:
    """64 random bits, and the state after them."""
    a, b, c, d = state
    return _rotate(a + d, 23) + a, (a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << np.uint64(17)), _rotate(d ^ b, 45))


@inlined
def _rotate(bits: Vector, by: int) -> Vector:
    return (bits << np.uint64(by)) | (bits >> np.uint64(64 - by))


@inlined
def to_uniform(bits: np.uint64) -> float:
    """One of the 2^53 equally spaced numbers in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(stream: Streams) -> float:
    """From one run's four words, which move on."""
    bits, (stream[0], stream[1], stream[2], stream[3]) = next_word((stream[0], stream[1], stream[2], stream[3]))
    return to_uniform(bits)
