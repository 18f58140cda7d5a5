"""How often each whole number occurs in each of some columns, in memory that does not grow with the rows.

A column with more than `most` different values keeps only their leading binary digits, as many as fit. That
depends on the values alone and all sums are exact, so the result is the same however the rows were batched.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints

DIGITS = 51  # of the largest count; a key is its column's number above them
_VALUE = 2**DIGITS - 1
MOST_COLUMNS = 4096
_LIMB = 17  # so few digits that their products can be summed over 10^8 rows and more


class Histograms(NamedTuple):
    sizes: np.ndarray  # by column: how many of the following are its own
    values: np.ndarray
    counts: np.ndarray
    digits: np.ndarray  # by column
    # Once digits are lost: by column, the sum, the sum of squares, the least and the most, as Python's integers.
    totals: np.ndarray | None = None

    @property
    def keys(self) -> Ints:
        return np.repeat(np.arange(self.sizes.size) << DIGITS, self.sizes) | self.values

    @property
    def starts(self) -> Ints:
        return self.sizes.cumsum(dtype=np.int64) - self.sizes

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self.counts.nbytes + self.sizes.size * (3 if self.totals is None else 160)


def histograms_of(rows: np.ndarray, most: int) -> Histograms:
    ordered = np.array(rows.T, np.int32 if rows.max() < 2**31 else np.int64, order="C")
    ordered.sort()
    is_new = np.ones(ordered.shape, bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_new[:, 1:])
    firsts = np.flatnonzero(is_new)
    columns = np.bincount(firsts // len(rows)), ordered.ravel()[firsts], np.diff(firsts, append=ordered.size)
    sizes, values, counts = map(narrowed, columns)
    return _within(Histograms(sizes, values, counts, np.full(sizes.size, DIGITS, np.uint8)), most)


def joined(parts: Sequence[Histograms], most: int) -> Histograms:
    digits = np.min([part.digits for part in parts], axis=0)
    keys = np.concatenate([part.keys if (part.digits == digits).all() else _rounded(part, digits) for part in parts])
    counts = np.concatenate([part.counts for part in parts])
    if all(part.totals is None for part in parts):
        return _within(_merged(*_in_order(keys, counts), digits, None), most)
    each = np.array([_totals(part) for part in parts])
    totals = np.array([*each[:, :2].sum(axis=0), each[:, 2].min(axis=0), each[:, 3].max(axis=0)])
    return _within(_merged(*_in_order(keys, counts), digits, totals), most)


def mean_and_sd(found: Histograms, rows: int) -> tuple[Floats, Floats]:
    if found.totals is None:
        values = found.values.astype(float)
        mean = np.add.reduceat(values * found.counts, found.starts) / rows
        squares = np.add.reduceat((values - np.repeat(mean, found.sizes)) ** 2 * found.counts, found.starts)
    else:
        first, second = found.totals[:2]
        mean, squares = (first / rows).astype(float), ((second * rows - first * first) / rows).astype(float)
    return mean, np.sqrt(squares / (rows - 1)) if rows > 1 else np.full(mean.size, np.nan)


def ranked(found: Histograms, rows: int, ranks: Ints) -> Floats:
    """By rank, from 0, and column. Values that share their leading digits are taken to be evenly spread."""
    reach, places = found.counts.cumsum(dtype=np.int64), ranks[:, None] + rows * np.arange(found.sizes.size)
    entry = np.searchsorted(reach, places, side="right")
    low = found.values[entry].astype(np.int64)
    if found.totals is None:
        return low.astype(float)
    least, most = found.totals[2:].astype(np.int64)
    low, high = np.maximum(low, least), np.minimum(low + (1 << _lost(low, found.digits)) - 1, most)
    return np.rint(high - (high - low) * (reach[entry] - places - 0.5) / found.counts[entry])


def narrowed(numbers: np.ndarray) -> np.ndarray:
    """In the smallest type that holds them. None is negative."""
    kind = np.min_scalar_type(numbers.max(initial=0))
    return numbers.astype(np.int64 if kind == np.uint64 else kind)


def _within(found: Histograms, most: int) -> Histograms:
    while (crowded := found.sizes > most).any():
        longest = np.frexp(found.values[found.starts + found.sizes - 1].astype(float))[1]
        digits = np.where(crowded, np.minimum(found.digits, longest) - 1, found.digits).astype(np.uint8)
        found = _merged(_rounded(found, digits), found.counts, digits, _totals(found))
    return found


def _merged(keys: Ints, counts: np.ndarray, digits: np.ndarray, totals: np.ndarray | None) -> Histograms:
    """From keys in order, some of which are equal."""
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    keys, counts = keys[firsts], np.add.reduceat(counts, firsts, dtype=np.int64)
    sizes, values, counts = map(narrowed, (np.bincount(keys >> DIGITS), keys & _VALUE, counts))
    return Histograms(sizes, values, counts, digits, totals)


def _in_order(keys: Ints, counts: np.ndarray) -> tuple[Ints, np.ndarray]:
    """Sorting one array is several times as fast as ordering two, so the counts ride in the keys' spare digits."""
    width = 8 * counts.itemsize
    if width > DIGITS or (np.bitwise_or.reduce(keys) & _VALUE) >> (DIGITS - width):
        order = np.argsort(keys)
        return keys[order], counts[order]
    packed = (keys & ~_VALUE) | ((keys & _VALUE) << width) | counts
    packed.sort()
    return (packed & ~_VALUE) | ((packed & _VALUE) >> width), packed.astype(counts.dtype)


def _rounded(found: Histograms, digits: np.ndarray) -> Ints:
    """Its keys, with these digits."""
    lost = _lost(found.values, np.repeat(digits, found.sizes))
    return found.keys >> lost << lost


def _lost(values: np.ndarray, digits: np.ndarray) -> Ints:
    return np.maximum(np.frexp(values.astype(float))[1] - digits, 0).astype(np.int64)


def _totals(found: Histograms) -> np.ndarray:
    if found.totals is not None:
        return found.totals
    values, starts = found.values.astype(np.int64), found.starts
    limbs = {shift: (values >> shift) % 2**_LIMB for shift in range(0, int(values.max()).bit_length() or 1, _LIMB)}

    def summed(terms: Ints, shift: int) -> np.ndarray:
        return np.add.reduceat(terms * found.counts, starts).astype(object) << shift

    first = sum(summed(limb, shift) for shift, limb in limbs.items())
    second = sum(summed(limbs[one] * limbs[other], one + other) for one in limbs for other in limbs)
    return np.array([first, second, values[starts].tolist(), values[starts + found.sizes - 1].tolist()], object)
