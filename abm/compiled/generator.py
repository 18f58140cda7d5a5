"""xoshiro256++ (Blackman and Vigna), inlined: a call into NumPy's generator costs more than a draw."""

import numpy as np

from abm.compiled.jit import inlined
from abm.streams import Streams

# A stream is entry `lane` of four arrays. As rows of one array, LLVM could not tell them apart, and
# would not use vector instructions.
Words = tuple[Streams, Streams, Streams, Streams]


def as_words(streams: Streams) -> Words:
    first, second, third, fourth = streams.T.copy()
    return first, second, third, fourth


@inlined
def _rotate(bits: np.uint64, by: int) -> np.uint64:
    return (bits << np.uint64(by)) | (bits >> np.uint64(64 - by))


@inlined
def peek(streams: Words, lane: int) -> np.uint64:
    """The stream's next 64 bits, which stay in it until `advance`."""
    return _rotate(streams[0][lane] + streams[3][lane], 23) + streams[0][lane]


@inlined
def advance(streams: Words, lane: int, really: bool) -> None:
    """Move on, or not, without a branch, so that a loop over streams can use vector instructions."""
    a, b, c, d = streams[0][lane], streams[1][lane], streams[2][lane], streams[3][lane]
    streams[0][lane] = a ^ d ^ b if really else a
    streams[1][lane] = b ^ c ^ a if really else b
    streams[2][lane] = c ^ a ^ (b << np.uint64(17)) if really else c
    streams[3][lane] = _rotate(d ^ b, 45) if really else d


@inlined
def to_uniform(bits: np.uint64) -> float:
    """One of the 2^53 equally spaced numbers in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(streams: Words, lane: int) -> float:
    bits = peek(streams, lane)
    advance(streams, lane, True)
    return to_uniform(bits)
