"""One random stream per replicate, determined by (seed, replicate) alone."""

import secrets
from functools import cache
from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

# Raise this whenever a seed stops giving the same trajectories.
STREAM_VERSION = 3
Streams = NDArray[np.uint64]


def fresh_seed() -> int:
    return secrets.randbits(48)  # survives being read as a double, as R and JavaScript do


def streams(seed: int, replicates: range) -> Streams:
    """256 random bits for each replicate: block k of Philox (Salmon and others, 2011), keyed by the seed."""
    key = np.random.SeedSequence(seed).generate_state(2, np.uint64)
    return np.random.Philox(key=key, counter=replicates.start).random_raw((len(replicates), 4))


@cache
def release() -> str:
    """All that a seed's runs depend on. NumPy draws for `mesa`, for interventions and for infectiousness."""
    return f"epipatch {version('epipatch')} (stream version {STREAM_VERSION}) with NumPy {numpy_series(np.__version__)}"


def numpy_series(full: str) -> str:
    return ".".join(full.split(".")[:2])
