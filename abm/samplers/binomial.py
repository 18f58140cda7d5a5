"""Exact binomial draws for any n and p."""

import math

import numpy as np

from abm.samplers.factorials import log_factorial_ratio
from abm.samplers.generator import Words, advance, peek, to_uniform_simd, uniform
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined

UNDECIDED = -1
_SMALL_BITS, _SMALL_MEAN, _SMALL_COUNT = 10, 3.0, 6
SMALL_N = 2**_SMALL_BITS
_REJECTION_FROM = 16.0  # the mean from which rejection is faster; it is valid from 10
_INVERSES = 1 / np.arange(64).clip(1)


@inlined
def binomial(streams: Words, lane: int, n: int, p: float) -> int:
    return binomial_given(streams, lane, n, p, 0.0)


@inlined
def binomial_given(streams: Words, lane: int, n: int, p: float, log_none: float) -> int:
    """`log_none` is log(1 - min(p, 1 - p)), or 0 if that is not at hand."""
    rarer = min(p, 1 - p)
    mean = n * rarer
    if mean < _REJECTION_FROM:
        u = uniform(streams, lane)
        # P(0) >= 1 - mean, which settles most rare events without a logarithm.
        count = 0 if u < 1 - mean else _invert(streams, lane, u, n, rarer, log_none)
    else:
        count = _reject(streams, lane, n, rarer)
    return count if p <= 0.5 else n - count


@inlined
def small_binomials(streams: Words, n: Ints, p: Floats, counts: Ints, none: Floats) -> None:
    """`binomial` on every stream, with the same results, in a loop without branches.

    Where the count may be large it gives UNDECIDED and leaves the stream alone. So does n = 0, but gives 0.
    `none` is scratch space: the processor overlaps the turns of two short loops, but not those of one long one.
    """
    for lane in range(n.size):
        none[lane] = _small_none(n[lane], p[lane], True)
    for lane in range(n.size):
        people, probability = int(np.int32(min(n[lane], SMALL_N))), p[lane]  # 32 bits convert to a float in vectors
        u, mass, odds = to_uniform_simd(peek(streams, lane)), none[lane], probability / (1 - probability)
        going = u >= max(1 - people * probability, mass)
        count = 0
        for k in range(1, _SMALL_COUNT + 1):
            count += going
            u -= mass
            mass *= _growth(odds, people, k)
            going &= u >= mass
        decided = _is_small(people, probability) & (probability <= 0.5) & (not going)
        counts[lane] = 0 if people == 0 else count if decided else UNDECIDED
        advance(streams, lane, decided & (people > 0))


@inlined
def _invert(streams: Words, lane: int, u: float, n: int, p: float, log_none: float) -> int:
    """Inversion by sequential search: algorithm BINV of Kachitvichyanukul and Schmeiser (1988)."""
    none = _small_none(n, p, False) if _is_small(n, p) else math.exp(n * (log_none or math.log1p(-p)))
    count, mass, odds = 0, none, p / (1 - p)
    while u >= mass:
        u -= mass
        count += 1
        mass *= _growth(odds, n, count)
        if mass <= 0:  # rounding left u above the whole distribution
            u, count, mass = uniform(streams, lane), 0, none
    return count


@inlined
def _growth(odds: float, n: int, k: int) -> float:
    """P(k) / P(k - 1)."""
    return odds * (float(n) - (k - 1)) * (_INVERSES[np.uint64(k)] if k < len(_INVERSES) else 1 / k)


@inlined
def _is_small(n: int, p: float) -> bool:
    return (n < SMALL_N) & (n * p < _SMALL_MEAN)


@inlined
def _small_none(n: int, p: float, all_bits: bool) -> float:
    """(1 - p)^n by repeated squaring, carried out on the complements so that a tiny p keeps its digits."""
    some = 0.0
    for bit in range(_SMALL_BITS):
        if not all_bits and n >> bit == 0:
            break
        more = some + p * (1 - some)
        some = more if n >> bit & 1 else some
        p *= 2 - p
    return 1 - some


@helper
def _reject(streams: Words, lane: int, n: int, p: float) -> int:
    """Transformed rejection with a squeeze: algorithm BTRS of Hörmann (1993)."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    centre, squeeze = n * p + 0.5, 0.92 - 4.2 / b
    while True:
        u, v = uniform(streams, lane) - 0.5, uniform(streams, lane)
        edge = 0.5 - abs(u)
        proposal = (2 * a / edge + b) * u + centre
        if not 0 <= proposal < n + 1:
            continue
        k = int(proposal)
        if edge >= 0.07 and v <= squeeze:
            return k
        mode = int((n + 1) * p)
        # Kachitvichyanukul and Schmeiser's bounds about the normal curve spare most of the factorials.
        height = math.log(v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b))
        gap, variance = float(abs(k - mode)), spread**2
        normal, slack = -0.5 * gap**2 / variance, gap / variance * (((gap / 3 + 0.625) * gap + 1 / 6) / variance + 0.5)
        if gap < variance / 2 - 1 and abs(height - normal) > slack:
            if height < normal:
                return k
            continue
        log_mass_ratio = (
            (k - mode) * math.log(p * (n - k + 1) / ((1 - p) * (k + 1)))
            - log_factorial_ratio(float(k), float(mode))
            - log_factorial_ratio(float(n - k), float(n - mode))
        )
        if height <= log_mass_ratio:
            return k
