"""Alias tables for whole blocks of people. With a draw for the rest, any count in the thousands takes two look-ups.

Row q is for Binomial(q ROWS, p). It holds a window about the mean, outside which the mass is below 1e-19.
"""

from functools import lru_cache

import numpy as np

from abm.compiled.alias import ROWS, THRESHOLD_BITS, choose, fill_row, scale
from abm.compiled.generator import Words, advance, peek
from abm.compiled.jit import call_kernel, inlined
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints

_WIDTH, _MOST_BLOCKS = 1024, 64
_MOST_VARIANCE = 50**2  # the window then reaches ten standard deviations


def blocks_in_table(p: float) -> int:
    return int(min(_MOST_BLOCKS, _MOST_VARIANCE / ROWS / max(p * (1 - p), 1e-9)))


@inlined
def blocked_binomial(streams: Words, lane: int, tables: Streams, table: int, blocks: int, p: float) -> int:
    scaled = scale(peek(streams, lane), _WIDTH - 1)
    advance(streams, lane, True)
    entry = tables[np.uint64(table + (blocks - 1) * _WIDTH) + (scaled >> THRESHOLD_BITS)]
    return _window(blocks, p) + choose(scaled, entry)


@inlined
def _window(blocks: int, p: float) -> int:
    """Where it starts."""
    return max(int(blocks * ROWS * p) - _WIDTH // 2, 0)


@lru_cache(maxsize=64)
def block_table(p: float) -> Streams:
    table = np.empty(blocks_in_table(p) * _WIDTH, np.uint64)
    call_kernel(_fill_block_table, table, p, np.empty(_WIDTH), *np.empty((2, _WIDTH), np.int64))
    return table


def _fill_block_table(table: Streams, p: float, height: Floats, other: Ints, waiting: Ints) -> None:
    for blocks in range(1, table.size // _WIDTH + 1):
        n, start = blocks * ROWS, _window(blocks, p)
        middle = int(n * p) - start
        height[middle], total = 1.0, 1.0
        # Outwards from the middle, by the ratio of neighbouring masses.
        for k in range(middle + 1, _WIDTH):
            height[k] = (
                height[k - 1] * (n - start - k + 1) / (start + k) * p / (1 - p)
                if start + k <= n and height[k - 1] > 1e-40
                else 0.0
            )
            total += height[k]
        for k in range(middle - 1, -1, -1):
            height[k] = (
                height[k + 1] * (start + k + 1) / (n - start - k) * (1 - p) / p if height[k + 1] > 1e-40 else 0.0
            )
            total += height[k]
        for k in range(_WIDTH):
            height[k] *= _WIDTH / total
        fill_row(table[(blocks - 1) * _WIDTH :], height, other, waiting)
