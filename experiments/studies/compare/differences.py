"""Differences between paired runs, with their confidence intervals."""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from experiments.statistics.confidence_intervals import Estimate, estimate, finite, mean_estimate, proportion_estimate
from experiments.studies.compare.findings import Difference
from patchmodel.arrays import Floats


def difference(a: np.ndarray, b: np.ndarray) -> Difference:
    """B minus A. `variance_saved` is against independent runs; it is 0 if common random numbers gain nothing."""
    is_proportion, change = a.dtype == bool, b.astype(float) - a
    apart = a.var(ddof=1) + b.var(ddof=1)
    each = [
        proportion_estimate(int(runs.sum()), runs.size) if is_proportion else mean_estimate(1.0 * runs)
        for runs in (a, b)
    ]
    return {
        "a": each[0],
        "b": each[1],
        "difference": _of_proportions(change) if is_proportion else _of_means(change),
        "variance_saved": finite(1 - change.var(ddof=1) / apart) if apart else None,
    }


def proportion_averted(a: np.ndarray, b: np.ndarray) -> Estimate:
    """1 - mean B / mean A, by the delta method on its logarithm, so that it cannot pass 100%."""
    if not (a.any() and b.any()):
        return estimate(1.0 if a.any() else math.nan, math.nan, math.nan, runs=a.size)
    ratio, margin = b.mean() / a.mean(), _margin(b / b.mean() - a / a.mean())
    return estimate(1 - ratio, 1 - ratio * math.exp(margin), 1 - ratio * math.exp(-margin), runs=a.size)


def _of_means(change: Floats) -> Estimate:
    mean, margin = float(change.mean()), _margin(change)
    return estimate(mean, mean - margin, mean + margin, runs=change.size)


def _margin(sample: Floats) -> float:
    """Student's. Equal values say nothing of the spread."""
    spread = float(sample.std(ddof=1)) if np.ptp(sample) else math.nan
    return stdtrit(sample.size - 1, 0.975) * spread / math.sqrt(sample.size)


def _of_proportions(change: Floats) -> Estimate:
    """Bonett and Price (2012): one more pair differs each way, so the confidence interval covers when few do."""
    pairs = change.size + 2
    up, down = ((change == sign).sum() / pairs + 1 / pairs for sign in (1, -1))
    margin = ndtri(0.975) * math.sqrt((up + down - (up - down) ** 2) / pairs)
    return estimate(float(change.mean()), max(up - down - margin, -1), min(up - down + margin, 1), runs=change.size)
