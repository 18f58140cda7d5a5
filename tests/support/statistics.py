"""Statistical checks whose tolerance follows from the sample size."""

from collections import Counter

import numpy as np
from scipy import stats

ALPHA = 1e-4  # the chance that a right model fails one check


def fits(observed, probabilities):
    """Pearson's test of counts against exact probabilities, with rare outcomes pooled."""
    observed, probabilities = np.asarray(observed), np.asarray(probabilities)
    expected = probabilities * observed.sum()
    if observed[probabilities == 0].any():
        return False
    rare = expected < 10
    observed, expected = (np.append(values[~rare], values[rare].sum()) for values in (observed, expected))
    if expected[-1] < 10:
        observed, expected = (np.append(values[:-2], values[-2:].sum()) for values in (observed, expected))
    return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), expected.size - 1) > ALPHA


def follows_law(outcomes, law):
    counts = Counter(outcomes)
    keys = list(counts.keys() | law.keys())
    return fits([counts[key] for key in keys], [law.get(key, 0) for key in keys])


def follows_distribution(draws, distribution):
    """Whole numbers against a SciPy distribution, in bins that reach into both tails."""
    middle = distribution.mean() + distribution.std() * np.linspace(-4.5, 4.5, 46)
    edges = np.unique(np.floor(np.append(middle, distribution.mean() + np.arange(-8, 9))))
    counts = np.bincount(np.searchsorted(edges, draws), minlength=edges.size + 1)
    return fits(counts, np.diff(np.concatenate([[0], distribution.cdf(edges), [1]])).clip(0))


def means_agree(sample, expected, *, other=None):
    """Every column's mean against a value or another sample's mean, corrected for their number."""
    variance = sample.var(axis=0, ddof=1) / len(sample)
    if other is not None:
        expected, variance = other.mean(axis=0), variance + other.var(axis=0, ddof=1) / len(other)
    limit = stats.t.isf(ALPHA / 2 / np.size(variance), len(sample) - 1)
    return bool(np.all(np.abs(sample.mean(axis=0) - expected) <= limit * np.sqrt(variance) + 1e-9))


def share_agrees(found, expected):
    """An estimated share against an exact one."""
    return stats.binomtest(round(found["estimate"] * found["runs"]), found["runs"], expected).pvalue > ALPHA


def interval_agrees(found, expected):
    """An estimate with a 95% interval, widened to the level of the other checks."""
    low, high = found["interval"]
    return abs(found["estimate"] - expected) <= (high - low) / 2 * stats.norm.isf(ALPHA / 2) / stats.norm.isf(0.025)
