"""xoshiro256++ (Blackman and Vigna, 2021), inlined: a call into NumPy's generator costs more than a draw."""

import numpy as np

from abm.streams import Streams
from patchmodel.compiled.jit import inlined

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
    """Move on, or not, by a mask. From an `if`, LLVM makes conditional stores, which are slow before AVX-512."""
    mask = np.uint64(-np.int64(really))
    a, b, c, d = streams[0][lane], streams[1][lane], streams[2][lane], streams[3][lane]
    streams[0][lane] = a ^ (d ^ b) & mask
    streams[1][lane] = b ^ (c ^ a) & mask
    streams[2][lane] = c ^ (a ^ b << np.uint64(17)) & mask
    streams[3][lane] = d ^ (d ^ _rotate(d ^ b, 45)) & mask


@inlined
def to_uniform(bits: np.uint64) -> float:
    """One of the 2^53 equally spaced numbers in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def to_uniform_simd(bits: np.uint64) -> float:
    """The same number. Before AVX-512, LLVM converts unsigned words in vectors, but signed ones one by one."""
    return float(bits & ~np.uint64(2**11 - 1)) * 2.0**-64


@inlined
def uniform(streams: Words, lane: int) -> float:
    bits = peek(streams, lane)
    advance(streams, lane, True)
    return to_uniform(bits)


@inlined
def uniform_simd(streams: Words, lane: int) -> float:
    bits = peek(streams, lane)
    advance(streams, lane, True)
    return to_uniform_simd(bits)
