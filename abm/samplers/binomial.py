"""Exact binomial and Poisson draws, a row of them at a time."""

import numpy as np

from abm.compiled.aligned import aligned
from abm.compiled.memory import load, scratch_space, store
from abm.compiled.vectors import WIDTH, as_floats, convert, filled, lane_bits, lowest_lane, sum_of_lanes, view, where
from abm.samplers.quantile import quantile
from abm.samplers.screening import MEAN, ROUNDING, ROW, SCRATCH, UNSURE, P, Words, by_expansion, by_search, when_rare
from abm.samplers.threefry import threefry
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper

# Every method gives the same answer, so these means only choose the quickest.
_RARE, _SEARCH_BELOW, _SEARCH_AT_MOST = 0.005, 10.0, 20.0
KEY, OTHER_KEY, LABEL, HIGH, LOW = range(0, 5 * ROW, ROW)


def blank_words() -> Words:
    """For a row of draws: each one's key and label, and the random words that come of them."""
    return aligned((5 * ROW,), np.uint32)


@helper
def draw_words(words: Words, size: int, label: int, step: int) -> None:
    """A draw is told by its key, its step, and its own label plus this one."""
    for k in range(0, size, WIDTH):
        key, other_key = load(words, KEY + k, WIDTH), load(words, OTHER_KEY + k, WIDTH) + (step >> 32)
        high, low = threefry(key, other_key, load(words, LABEL + k, WIDTH) + label, filled(key, step))
        store(words, HIGH + k, high)
        store(words, LOW + k, low)


@helper
def invert(words: Words, size: int, people: Ints, probabilities: Floats, is_poisson: bool, counts: Ints) -> None:
    """Fill in the counts, in whole vectors. A Poisson draw's mean is its people times its probability."""
    scratch, bits, found = (
        scratch_space(SCRATCH, np.float32),
        scratch_space(ROW, np.uint32),
        scratch_space(ROW, np.int32),
    )
    half = np.inf if is_poisson else 0.5  # above it, those who stay are drawn instead
    most = total = filled(load(scratch, 0, WIDTH), 0)
    least = most + np.inf
    for k in range(0, size, WIDTH):
        given = load(probabilities, k, WIDTH)
        signed = where(given > half, given - 1, given)
        mean = as_floats(load(people, k, WIDTH)) * abs(signed)
        rough, p = convert(mean, np.float32), convert(signed, np.float32)
        store(scratch, MEAN + k, rough)
        store(scratch, ROUNDING + k, convert(mean - convert(rough, np.float64), np.float32))
        store(scratch, P + k, abs(p) * (not is_poisson))
        store(bits, k, load(words, HIGH + k, WIDTH) ^ view(view(p, np.int32) >> 31, np.uint32))
        least, most, total = min(least, rough), max(most, rough), total + rough
    if sum_of_lanes(total) <= _RARE * size:
        when_rare(size, bits, scratch, found)
    else:
        limit = _SEARCH_AT_MOST
        if lane_bits(most >= _SEARCH_AT_MOST) or not lane_bits(least < _SEARCH_BELOW):
            limit = _SEARCH_BELOW
            by_expansion(size, bits, scratch, found)
        if lane_bits(least < _SEARCH_BELOW):
            by_search(size, bits, scratch, limit, found)
    for k in range(0, size, WIDTH):
        count = convert(load(found, k, WIDTH), np.int64)
        store(counts, k, where(load(probabilities, k, WIDTH) > half, load(people, k, WIDTH) - count, count))
        unsure = lane_bits(load(found, k, WIDTH) == UNSURE)
        while unsure:
            j, unsure = k + lowest_lane(unsure), unsure & (unsure - 1)
            counts[j] = _settle(words[HIGH + j], words[LOW + j], people[j], probabilities[j], is_poisson)


@helper
def _settle(high: int, low: int, n: int, p: float, is_poisson: bool) -> int:
    u = ((np.int64(high) << 20 | np.int64(low) >> 12) + 0.5) * 2.0**-52
    is_flipped = p > 0.5 and not is_poisson
    u, p = (1 - u, 1 - p) if is_flipped else (u, p)
    count = quantile(u, np.inf if is_poisson else float(n), 0.0 if is_poisson else p, n * p)
    return n - count if is_flipped else count
