"""Environmental noise: gamma white noise on a rate, as in the R package pomp."""

import numpy as np

from abm.engines.chain_binomial.lanes import Lanes
from abm.samplers.binomial import KEY, OTHER_KEY
from abm.samplers.gamma import gamma_of_mean_one
from abm.samplers.splitmix import word_at
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper


@helper
def draw_noise(noise: Ints, values: Floats, lanes: Lanes, step: int, length: float) -> None:
    """`noise` is the program's. Each factor follows from the run's key, the step and which it is."""
    for lane in range(lanes.run.size):
        key = np.uint64(lanes.words[KEY + lane]) << np.uint64(32) | np.uint64(lanes.words[OTHER_KEY + lane])
        key = word_at(key, step)
        for k in range(noise.shape[1]):
            values[noise[0, k], lane] = gamma_of_mean_one(length / values[noise[1, k], lane] ** 2, word_at(key, k))
