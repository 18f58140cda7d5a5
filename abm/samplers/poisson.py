"""Exact Poisson draws for any mean."""

import math

from abm.samplers.factorials import stirling_error
from abm.samplers.generator import Words, uniform
from patchmodel.compiled.jit import helper


@helper
def poisson(streams: Words, lane: int, mean: float) -> int:
    return _invert(streams, lane, mean) if mean < 20 else _reject(streams, lane, mean)


@helper
def _invert(streams: Words, lane: int, mean: float) -> int:
    """Inversion by sequential search (Devroye, 1986)."""
    u = uniform(streams, lane)
    if u < 1 - mean:  # P(0) is at least this
        return 0
    none = math.exp(-mean)
    count, mass = 0, none
    while u >= mass:
        u -= mass
        count += 1
        mass *= mean / count
        if mass <= 0:  # rounding left u above the whole distribution
            u, count, mass = uniform(streams, lane), 0, none
    return count


@helper
def _reject(streams: Words, lane: int, mean: float) -> int:
    """Transformed rejection with a squeeze: algorithm PTRS of Hörmann (1993), valid from a mean of 10."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    squeeze = 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = uniform(streams, lane) - 0.5, uniform(streams, lane)
        edge = 0.5 - abs(u)
        proposal = (2 * a / edge + b) * u + mean + 0.43
        if not 0 <= proposal < 2.0**62:
            continue
        k = int(proposal)
        if edge >= 0.07 and v <= squeeze:
            return k
        # Stirling's formula, arranged so that no two large terms cancel.
        excess = k + 1 - mean
        log_mass = (
            excess - k * math.log1p(excess / mean) - math.log(2 * math.pi * (k + 1)) / 2 - stirling_error(float(k))
        )
        if math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)) <= log_mass:
            return k
