"""Binomial draws in constant time, from tables, for a probability that never changes.

Row n of a table is Walker's alias table for Binomial(n, p). Its n + 1 entries each pack a 54-bit
threshold above a 10-bit alias, so that a draw takes one random word and one look-up.
"""

from functools import lru_cache

import numpy as np

from abm.compiled.binomial import UNDECIDED
from abm.compiled.generator import Words, advance, peek
from abm.compiled.jit import call_kernel, helper, inlined
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints

ROWS = 512
ENTRIES = ROWS * (ROWS + 1) // 2
_ALIAS_BITS = np.uint64(10)
THRESHOLD_BITS = np.uint64(54)
_ALIAS_MASK = np.uint64(2**10 - 1)


@inlined
def tabled_binomial(streams: Words, lane: int, tables: Streams, table: int, n: int) -> int:
    """A draw for n < ROWS from the table that starts at `tables[table]`."""
    scaled = scale(peek(streams, lane), n)
    advance(streams, lane, n > 0)
    return choose(scaled, tables[_position(scaled, table, n)])


@inlined
def tabled_binomials(
    streams: Words, tables: Streams, table: int, n: Ints, counts: Ints, scratch: tuple[Streams, Streams]
) -> None:
    """`tabled_binomial` on every stream, with the same results, or UNDECIDED where n is too large.

    The look-ups have a loop of their own, which lets the other two use vector instructions.
    """
    scaled, entries = scratch
    for lane in range(n.size):
        fits = (n[lane] > 0) & (n[lane] < ROWS)
        row = n[lane] if fits else 0
        scaled[lane] = scale(peek(streams, lane), row)
        entries[lane] = _position(scaled[lane], table, row)
        advance(streams, lane, fits)
    for lane in range(n.size):
        entries[lane] = tables[entries[lane]]
    for lane in range(n.size):
        count = choose(scaled[lane], entries[lane])
        counts[lane] = count if n[lane] < ROWS else UNDECIDED


@inlined
def scale(bits: np.uint64, n: int) -> np.uint64:
    """A uniform number in [0, n + 1), with 54 bits after the point."""
    return (bits >> _ALIAS_BITS) * np.uint64(n + 1)


@inlined
def _position(scaled: np.uint64, table: int, n: int) -> np.uint64:
    return np.uint64(table + (n * (n + 1) >> 1)) + (scaled >> THRESHOLD_BITS)


@inlined
def choose(scaled: np.uint64, entry: np.uint64) -> int:
    keep = (scaled << _ALIAS_BITS | _ALIAS_MASK) < entry
    return np.int64(scaled >> THRESHOLD_BITS if keep else entry & _ALIAS_MASK)  # type: ignore[return-value]


@lru_cache(maxsize=64)
def alias_table(p: float) -> Streams:
    table = np.empty(ENTRIES, np.uint64)
    call_kernel(_fill_alias_table, table, p, np.zeros(ROWS), np.empty(ROWS), *np.empty((2, ROWS), np.int64))
    return table


@helper
def pair_up(height: Floats, other: Ints, waiting: Ints) -> None:
    """Vose's method, for heights whose mean is 1. Each column keeps its new height, and gives the rest to another."""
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


@helper
def fill_row(row: Streams, height: Floats, other: Ints, waiting: Ints) -> None:
    pair_up(height, other, waiting)
    for k in range(height.size):
        row[k] = np.uint64(height[k] * 2.0**54 if other[k] != k else 0.0) << _ALIAS_BITS | np.uint64(other[k])


def _fill_alias_table(table: Streams, p: float, mass: Floats, height: Floats, other: Ints, waiting: Ints) -> None:
    mass[0] = 1
    for n in range(ROWS):
        for k in range(n + 1):
            height[k] = mass[k] * (n + 1)
        fill_row(table[n * (n + 1) // 2 :], height[: n + 1], other, waiting)
        # Pascal's rule gives the next row. Masses far below the tables' resolution would only be slow.
        for k in range(min(n + 1, ROWS - 1), -1, -1):
            following = mass[k] * (1 - p) + (mass[k - 1] * p if k else 0.0)
            mass[k] = following if following > 1e-40 else 0.0
