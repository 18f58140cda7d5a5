"""The samplers on given uniform numbers, and what their answers must be by other means than theirs."""

from decimal import Decimal, localcontext

import numpy as np
from scipy import special, stats

from abm.samplers.binomial import HIGH, LOW, blank_words, invert
from abm.samplers.screening import ROW
from patchmodel.compiled.jit import call_kernel

GRID = 2**52  # the uniform numbers are the middles of this many equal intervals


def on_grid(u):
    return (np.floor(u * GRID).clip(0, GRID - 1) + 0.5) / GRID


def _rows(words, high, low, n, p, is_poisson, counts):
    for row in range(len(counts)):
        for k in range(ROW):
            words[HIGH + k], words[LOW + k] = high[row, k], low[row, k]
        invert(words, ROW, n[row], p[row], is_poisson, counts[row])


def inverted(u, n, p):
    """For the Poisson distribution, n is None and p the mean."""
    size = -(-u.size // ROW), ROW
    bits, counts = (np.resize(u, size) * GRID).astype(np.int64), np.empty(size, np.int64)
    people, chances = np.resize(1 if n is None else n, size).astype(np.int64), np.resize(p, size).astype(float)
    call_kernel(_rows, blank_words(), bits >> 20, bits << 12 & 2**32 - 1, people, chances, n is None, counts)
    return counts.ravel()[: u.size]


def distribution(n, p):
    return stats.poisson(p) if n is None else stats.binom(n, p)


def normal_score(k, n, p):
    """The normal quantile of P(X <= k), from the smaller tail.

    SciPy's tails lose digits as the variance grows, while the saddle-point formula of Barndorff-Nielsen (1986), with
    Daniels's (1987) second correction for continuity, gains them: its error, in counts, is about 1 / variance.
    """
    variance = p if n is None else n * p * (1 - p)
    if variance < 1e5:
        below, above = distribution(n, p).cdf(k), distribution(n, p).sf(k)
        return special.ndtri(below) if below < above else -special.ndtri(above)
    with localcontext(prec=70):
        n, x = Decimal(10**35 if n is None else int(n)), int(k) + Decimal("0.5")
        mean = Decimal(p) * (1 if n == 10**35 else n)
        taken, left = (x / mean).ln(), ((n - x) / (n - mean)).ln()
        root = (2 * (x * taken + (n - x) * left)).sqrt().copy_sign(x - mean)
        half = ((taken - left) / 2).exp()
        return float(root + ((half - 1 / half) * (x * (1 - x / n)).sqrt() / root).ln() / root)


def is_quantile(k, u, n, p):
    """Whether k is the least count at which the distribution function reaches u."""
    score = special.ndtri(u) if u < 0.5 else -special.ndtri(1 - u)
    return normal_score(k - 1, n, p) < score <= normal_score(k, n, p)
