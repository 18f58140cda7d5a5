"""Binomial probabilities that keep their digits for any n, by the saddle-point method of Loader (2000)."""

import math

import numpy as np

from patchmodel.compiled.jit import helper

_SMALL = np.array(
    [0, *[math.log(math.factorial(k) * (math.e / k) ** k / math.sqrt(math.tau * k)) for k in range(1, 20)]]
)


@helper
def mass(k: float, n: float, p: float, mean: float) -> float:
    """P(X = k). For the Poisson distribution, n is infinite."""
    if k == 0:
        return math.exp(n * math.log1p(-p) if p else -mean)
    if k == n:
        return math.exp(n * math.log(p))
    exponent = _stirling_error(n) - _stirling_error(k) - _stirling_error(n - k) - _deviance(k, mean, k - mean)
    if p:
        exponent -= _deviance(n - k, n - mean, mean - k)
    return math.exp(exponent) / math.sqrt(math.tau * k * (1 - k / n))


@helper
def _stirling_error(k: float) -> float:
    """log k! less Stirling's approximation of it."""
    if k < len(_SMALL):
        return _SMALL[int(k)]
    square = 1 / k / k
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680 - square / 1188)))) / k


@helper
def _deviance(k: float, mean: float, excess: float) -> float:
    """k log(k / mean) - excess, as a series where its two terms would cancel. The excess is k - mean."""
    ratio = excess / (k + mean)
    if abs(ratio) > 0.1:
        return k * math.log(k / mean) - excess
    total, term = excess * ratio, 2 * k * ratio
    for odd in range(3, 20, 2):
        term *= ratio * ratio
        total += term / odd
    return total
