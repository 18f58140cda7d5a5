"""Binomial draws in constant time, from alias tables (Walker, 1977), for a probability that never changes.

Row k of a table is for k `stride` people. It covers a window about the mean, outside which the mass is below 1e-18,
so that the tables stay in the processor's cache. An entry packs a 54-bit threshold above a 10-bit alias, and a draw
takes one random word and one look-up.
"""

import math
from functools import lru_cache

import numpy as np

from abm.samplers.binomial import UNDECIDED
from abm.samplers.generator import Words, advance, peek
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import call_kernel, helper, inlined

WIDEST = 1024
TABLE = np.dtype([("start", "u4"), ("rows", "i4"), ("width", "i4")])
_ALIAS_BITS = np.uint64(10)
_THRESHOLD_BITS = np.uint64(54)
_ALIAS_MASK = np.uint64(WIDEST - 1)


def width_for(n: int, p: float) -> int:
    return 2 * math.ceil(9.2 * math.sqrt(n * p * (1 - p)) + 14)


@inlined
def tabled_binomial(streams: Words, lane: int, entries: Streams, table: np.record, row: int, n: int, p: float) -> int:
    """For n = 0 it uses no random number."""
    scaled = _scale(peek(streams, lane), n, table.width)
    if n > 0:
        advance(streams, lane, True)
    entry = entries[_position(scaled, table.start, row, table.width)]
    return _window(n, int(n * p), table.width) + _choose(scaled, entry)


@inlined
def tabled_binomials(
    streams: Words,
    entries: Streams,
    table: np.record,
    n: Ints,
    p: float,
    counts: Ints,
    scratch: tuple[Streams, Streams],
) -> None:
    """`tabled_binomial` with a stride of 1 on every stream, with the same results, or UNDECIDED where n is too large.

    The look-ups have a loop of their own, which lets the other two use vector instructions.
    """
    (scaled, found), start, rows, width = scratch, table.start, table.rows, table.width
    for lane in range(n.size):
        fits = (n[lane] > 0) & (n[lane] < rows)
        row = n[lane] if fits else 0
        scaled[lane] = _scale(peek(streams, lane), row, width)
        found[lane] = _position(scaled[lane], start, row, width)
        advance(streams, lane, fits)
    for lane in range(n.size):
        found[lane] = entries[found[lane]]
    for lane in range(n.size):
        mean = np.int32(np.int32(min(n[lane], rows)) * p)  # before AVX-512, vectors convert 32-bit integers only
        count = _window(n[lane], int(mean), width) + _choose(scaled[lane], found[lane])
        counts[lane] = count if n[lane] < rows else UNDECIDED


@inlined
def _window(n: int, mean: int, width: int) -> int:
    """The least count that it covers."""
    return max(min(mean - (width >> 1), n + 1 - width), 0)


@inlined
def _scale(bits: np.uint64, n: int, width: int) -> np.uint64:
    """A uniform number from 0 up to the number of columns, with 54 bits after the point."""
    return (bits >> _ALIAS_BITS) * np.uint64(min(n + 1, width))


@inlined
def _position(scaled: np.uint64, start: int, row: int, width: int) -> np.uint64:
    return np.uint64(start + row * width) + (scaled >> _THRESHOLD_BITS)


@inlined
def _choose(scaled: np.uint64, entry: np.uint64) -> int:
    keep = (scaled << _ALIAS_BITS | _ALIAS_MASK) < entry
    return np.int64(scaled >> _THRESHOLD_BITS if keep else entry & _ALIAS_MASK)  # type: ignore[return-value]


@lru_cache(maxsize=128)
def alias_table(p: float, rows: int, stride: int) -> Streams:
    """By row and column."""
    table = np.zeros((rows, width_for((rows - 1) * stride, p)), np.uint64)
    call_kernel(_fill_alias_table, table, p, stride, np.empty(WIDEST), *np.empty((2, WIDEST), np.int64))
    return table


@helper
def pair_up(height: Floats, other: Ints, waiting: Ints) -> None:
    """The method of Vose (1991), for heights whose mean is 1.

    Each column keeps its new height, and gives the rest to another.
    """
    short, tall = 0, height.size  # `waiting` holds the short columns from its front, the tall ones from its back
    for k in range(height.size):
        other[k] = k
        if height[k] < 1:
            waiting[short] = k
            short += 1
        else:
            tall -= 1
            waiting[tall] = k
    while short > 0 and tall < height.size:
        low, high = waiting[short - 1], waiting[tall]
        other[low] = high
        height[high] -= 1 - height[low]
        if height[high] < 1:
            waiting[short - 1] = high
            tall += 1
        else:
            short -= 1


def _fill_alias_table(table: Streams, p: float, stride: int, height: Floats, other: Ints, waiting: Ints) -> None:
    for row in range(len(table)):
        n = row * stride
        columns, least = min(n + 1, table.shape[1]), _window(n, int(n * p), table.shape[1])
        middle, total = int(n * p) - least, 1.0
        height[middle] = 1
        # Outwards from the middle, by the ratio of neighbouring masses.
        for k in range(middle + 1, columns):
            height[k] = height[k - 1] * (n - least - k + 1) / (least + k) * p / (1 - p)
            total += height[k]
        for k in range(middle - 1, -1, -1):
            height[k] = height[k + 1] * (least + k + 1) / (n - least - k) * (1 - p) / p
            total += height[k]
        for k in range(columns):
            height[k] *= columns / total
        pair_up(height[:columns], other, waiting)
        for k in range(columns):
            table[row, k] = np.uint64(height[k] * 2.0**54 if other[k] != k else 0.0) << _ALIAS_BITS | np.uint64(
                other[k]
            )
