"""Estimates with confidence intervals."""

import math
from typing import TypedDict

import numpy as np
from scipy.special import bdtr, betaincinv, stdtrit

from patchmodel.arrays import Floats


class Estimate(TypedDict):
    """None stands for what the sample does not show, since JSON has no NaN or infinity."""

    estimate: float | None
    interval: list[float | None]
    runs: int


def proportion_interval(count: int, trials: int, level: float = 0.95) -> tuple[float, float]:
    """The interval of Clopper and Pearson (1934), which covers at least as often as stated, even near 0 and 1."""
    tail = (1 - level) / 2
    low = betaincinv(count, trials - count + 1, tail) if count else 0.0
    high = betaincinv(count + 1, trials - count, 1 - tail) if count < trials else 1.0
    return float(low), float(high)


def proportion_estimate(count: int, trials: int) -> Estimate:
    return estimate(count / trials if trials else math.nan, *proportion_interval(count, trials), runs=trials)


def mean_estimate(sample: Floats) -> Estimate:
    """Student's interval, for values that are not negative. Equal values say nothing of the spread."""
    mean = float(sample.mean()) if sample.size else math.nan
    if sample.size < 2 or not np.ptp(sample):
        return estimate(mean, math.nan, math.nan, runs=sample.size)
    margin = stdtrit(sample.size - 1, 0.975) * sample.std(ddof=1) / math.sqrt(sample.size)
    return estimate(mean, max(mean - margin, 0), mean + margin, runs=sample.size)


def median_estimate(sample: Floats) -> Estimate:
    """Between two order statistics, which holds for any distribution. A censored value is infinite."""
    ordered, size = np.sort(sample), sample.size
    outside = int(np.count_nonzero(bdtr(np.arange(size), size, 0.5) <= 0.025))
    low, high = (ordered[outside - 1], ordered[-outside]) if outside else (math.nan, math.nan)
    return estimate(ordered[(size - 1) // 2] if size else math.nan, low, high, runs=size)


def estimate(value: float, low: float, high: float, *, runs: int) -> Estimate:
    return {"estimate": finite(value), "interval": [finite(low), finite(high)], "runs": int(runs)}


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def as_row(found: Estimate) -> Floats:
    """The values along a `BOUND` dimension."""
    return np.array([found["estimate"], *found["interval"]], float)


BOUND = {"bound": ["estimate", "low", "high"]}
