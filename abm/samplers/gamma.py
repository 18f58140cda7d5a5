"""Gamma variates, by the method of Marsaglia and Tsang (2000)."""

import math

import numpy as np

from abm.samplers.splitmix import uniform_at
from patchmodel.compiled.jit import helper


@helper
def gamma_of_mean_one(shape: float, key: np.uint64) -> float:
    """Its variance is 1 / shape."""
    if not shape < 1e30:
        return 1.0
    d, used = (shape + 1 if shape < 1 else shape) - 1 / 3, 1
    while True:
        normal = math.sqrt(-2 * math.log(uniform_at(key, used))) * math.cos(2 * math.pi * uniform_at(key, used + 1))
        gap, uniform = normal / math.sqrt(9 * d), uniform_at(key, used + 2)
        used += 3
        if gap <= -1:
            continue
        if uniform < 1 - 0.0331 * normal**4:
            break
        if math.log(uniform) < normal**2 / 2 + d * (3 * math.log1p(gap) - gap * (3 + gap * (3 + gap))):
            break
    return d * (1 + gap) ** 3 / shape * (uniform_at(key, 0) ** (1 / shape) if shape < 1 else 1.0)
