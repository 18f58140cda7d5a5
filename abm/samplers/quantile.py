"""One binomial or Poisson quantile in double precision, for the few draws that `screening` leaves open."""

import math

import numpy as np

from abm.compiled.vectors import rounding_of_product
from abm.samplers.expansion import LEAST_VARIANCE, above_the_mean
from abm.samplers.masses import mass
from patchmodel.compiled.jit import helper, inlined

# From here the expansion is better than a sum of the masses, whose rounding errors grow with the spread.
_SURE_VARIANCE = 1e7


@helper
def quantile(u: float, n: float, p: float, mean: float) -> int:
    """For a p up to 1/2, and a u strictly between 0 and 1 whose complement is exact."""
    if mean == 0:
        return 0
    tail, variance = min(u, 1 - u), mean * (1 - p)
    w, sd, whole = math.copysign(_normal_quantile(tail), u - 0.5), math.sqrt(variance), np.floor(mean)
    if variance < LEAST_VARIANCE:
        return _by_summing(u, n, p, mean, np.floor(mean + sd * w + 0.5))
    x, error = above_the_mean(w, p, sd)
    x += mean - whole + (rounding_of_product(n, p) if p else 0.0)  # a mean of 1e15 is off by up to 0.06
    error += 1e-14 * sd * (1 + abs(w))
    if variance > _SURE_VARIANCE or np.floor(x - error) == np.floor(x + error):
        return int(whole + np.floor(x))
    return _by_summing(u, n, p, mean, whole + np.floor(x + math.copysign(min(error, 1.0), w)))


@inlined
def _normal_quantile(tail: float) -> float:
    """The w with this probability above it: formula 26.2.23 of Abramowitz and Stegun (1964), then Halley's steps."""
    t = math.sqrt(-2 * math.log(tail))
    w = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    for _ in range(2):
        newton = (math.erfc(w * math.sqrt(0.5)) / 2 - tail) * math.sqrt(math.tau) * math.exp(w * w / 2)
        w += newton / (1 - w * newton / 2)
    return w


@helper
def _by_summing(u: float, n: float, p: float, mean: float, guess: float) -> int:
    """Adds up the nearer tail from outside the quantile inwards, so that no digits are lost however small it is."""
    outward, tail = (-1.0, u) if u < 0.5 else (1.0, 1 - u)
    k, stride = min(max(guess, 0.0), n), 1.0
    while True:
        here = term = mass(k, n, p, mean)
        beyond, j = 0.0, k
        while term > 1e-17 * beyond and 0 <= j + outward <= n:
            term *= _ratio(j, outward, p, mean)
            beyond, j = beyond + term, j + outward
        if beyond < tail:
            break
        k, stride = min(max(k + outward * stride, 0.0), n), stride + 1
    while beyond + here < tail and 0 <= k - outward <= n:
        beyond += here
        k -= outward
        here = mass(k, n, p, mean)  # not by its ratio to the last, which may have underflowed
    return int(k)


@inlined
def _ratio(k: float, direction: float, p: float, mean: float) -> float:
    """P(k + direction) / P(k)."""
    return (mean - k * p) / ((k + 1) * (1 - p)) if direction > 0 else k * (1 - p) / (mean - (k - 1) * p)
