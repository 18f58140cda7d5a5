"""How much cases differ in their infectiousness. Each draws a factor, whose mean is 1, when it is infected."""

import math
from typing import Literal, NamedTuple

import numpy as np

from patchmodel.arrays import Floats

_NEGLIGIBLE = 1e-13


class Infectiousness(NamedTuple):
    """The factor's variance is 1 / dispersion."""

    distribution: Literal["gamma", "lognormal"]
    dispersion: float

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        if self.distribution == "gamma":
            return rng.gamma(self.dispersion, 1 / self.dispersion, size)
        variance = math.log1p(1 / self.dispersion)
        return rng.lognormal(-variance / 2, math.sqrt(variance), size)

    def quadrature(self) -> tuple[Floats, Floats]:
        """Factors and their weights: the trapezoid rule in the logarithm, which converges geometrically."""
        k, variance = self.dispersion, math.log1p(1 / self.dispersion)
        spacing = min(0.45, 0.6 / math.sqrt(k))
        logs = spacing * np.arange(-200, 201)
        if self.distribution == "gamma":
            density = k * (math.log(k) + logs - np.exp(logs)) - math.lgamma(k)
        else:
            density = -((logs + variance / 2) ** 2 / variance + math.log(2 * math.pi * variance)) / 2
        kept = density + logs > math.log(_NEGLIGIBLE)
        factors, weights = np.exp(logs[kept]), spacing * np.exp(density[kept])
        # The rest infect as good as nobody.
        return np.append(0, factors / (factors @ weights)), np.append(max(1 - weights.sum(), 0), weights)
