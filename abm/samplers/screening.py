"""Quantiles of a whole vector in single precision, which fits twice as many lanes in a register as double.

Each method also says in which lanes it is sure: those where the answer is further from changing than all its errors
together could move it. The other lanes, about one in a thousand, are left to `quantile`.
"""

import numpy as np
from numpy.typing import NDArray

from abm.compiled.memory import load, store
from abm.compiled.vectors import WIDTH, Vector, convert, filled, floor, lane_bits, polynomial, sqrt, view, where
from abm.samplers.expansion import above_the_mean
from abm.samplers.logarithm import exp_single, log_single
from patchmodel.compiled.jit import inlined

Words = NDArray[np.uint32]
Singles = NDArray[np.float32]
_ARTANH = tuple(1 / (2 * k + 1) for k in range(7))
_COUNTS = np.arange(128, dtype=np.float32)
_INVERSES = 1 / (_COUNTS + 1)
# w / (2 u - 1) as a Chebyshev interpolant in x / 5 - 1, for x = -log(4 u (1 - u)) up to 10. The form is Giles's (2012).
_NORMAL = (
    *(2.94129907, 1.51110485, -0.256821078, 0.0230913722, 0.0463157893, -0.0462488789),
    *(0.0229750707, -0.000987992714, -0.00978993025, 0.00610577879, 0.000990211933, -0.00140997755),
)
_LARGEST_MEAN = 2.0**30  # so that a count fits in 32 bits
_TRACE = 1e-20  # keeps a mass from becoming subnormal, which some processors are very slow at
ROW = 512  # the most draws that are screened at once
UNSURE = -1
# Where the rows of the scratch space begin. ROUNDING is what single precision has taken from the mean.
MEAN, ROUNDING, P, _FIRST, _SECOND = range(0, 5 * ROW, ROW)
SCRATCH = 5 * ROW


@inlined
def by_expansion(size: int, bits: Words, scratch: Singles, counts: NDArray[np.int32]) -> None:
    """For a variance of at least 4. The counts of other lanes mean nothing."""
    for k in range(0, size, WIDTH):
        signed = view(load(bits, k, WIDTH), np.int32)
        tail = convert(signed ^ (signed >> 31), np.float32) * 2.0**-30 + 2.0**-31  # times 4
        store(scratch, _FIRST + k, log_single(tail - tail * tail * 0.25) * -0.2 - 1)
    for k in range(0, size, WIDTH):
        centred = convert(view(load(bits, k, WIDTH) ^ 2**31, np.int32), np.float32) * 2.0**-31
        depth = load(scratch, _FIRST + k, WIDTH)
        store(scratch, _FIRST + k, where(depth < 1, centred * polynomial(depth, _NORMAL), np.nan))
        store(scratch, _SECOND + k, sqrt(load(scratch, MEAN + k, WIDTH) * (1 - load(scratch, P + k, WIDTH))))
    for k in range(0, size, WIDTH):
        w, sd = load(scratch, _FIRST + k, WIDTH), load(scratch, _SECOND + k, WIDTH)
        x, error = above_the_mean(w, load(scratch, P + k, WIDTH), sd)
        store(scratch, _FIRST + k, x)
        store(scratch, _SECOND + k, error + sd * (5e-7 + 5e-7 * w * w))
    for k in range(0, size, WIDTH):
        mean = min(load(scratch, MEAN + k, WIDTH), _LARGEST_MEAN)
        x = load(scratch, _FIRST + k, WIDTH) + ((mean - floor(mean)) + load(scratch, ROUNDING + k, WIDTH))
        below = floor(x)
        is_sure = (min(x - below, below + 1 - x) > load(scratch, _SECOND + k, WIDTH)) & (mean < _LARGEST_MEAN)
        store(counts, k, where(is_sure, convert(mean, np.int32) + convert(below, np.int32), UNSURE))


@inlined
def by_search(size: int, bits: Words, scratch: Singles, limit: float, counts: NDArray[np.int32]) -> None:
    """Takes P(0), P(1), ... from u until none of it is left (Devroye, 1986), where the mean is below the limit."""
    for k in range(0, size, WIDTH):
        p = load(scratch, P + k, WIDTH)
        scale = 1 / ((2 - p) * (1 - p))
        half_inverse, inverse = scale * (1 - p), scale * (2 - p)
        log_none = -2 * half_inverse * polynomial((p * half_inverse) * (p * half_inverse), _ARTANH)  # log(1 - p) / p
        store(scratch, _FIRST + k, log_none * min(load(scratch, MEAN + k, WIDTH), limit))
        store(scratch, _SECOND + k, inverse)
    for k in range(0, size, WIDTH):
        store(scratch, _FIRST + k, exp_single(load(scratch, _FIRST + k, WIDTH)))
    for k in range(0, size, WIDTH):
        mean, mass, inverse = (
            load(scratch, MEAN + k, WIDTH),
            load(scratch, _FIRST + k, WIDTH),
            load(scratch, _SECOND + k, WIDTH),
        )
        u, margin = uniform(bits, k), 1e-6 + 1e-6 * mean
        nearest = where((mean < limit) & (u < 1 - 3 * margin), u, 0)  # the sum may never get any nearer to 1
        first, odds, rest = mean * inverse, load(scratch, P + k, WIDTH) * inverse, nearest - mass
        passed, taken = filled(view(u, np.int32), 0), np.uint64(0)
        while lane_bits(rest > 0):
            for _ in range(4):
                nearest, passed = min(nearest, abs(rest)), passed + (view(rest, np.int32) >> 31)
                mass = mass * ((first - odds * _COUNTS[taken]) * _INVERSES[taken]) + _TRACE
                rest -= mass
                taken += np.uint64(1)
        count = where(min(nearest, abs(rest)) > margin, passed + taken, UNSURE)
        store(counts, k, where(load(scratch, MEAN + k, WIDTH) < limit, count, load(counts, k, WIDTH)))


@inlined
def when_rare(size: int, bits: Words, scratch: Singles, counts: NDArray[np.int32]) -> None:
    """P(0) is at least 1 - mean, which settles nearly all draws if the means are tiny on average."""
    for k in range(0, size, WIDTH):
        is_none = uniform(bits, k) < (1 - 1e-6) - load(scratch, MEAN + k, WIDTH)
        store(counts, k, where(is_none, filled(load(counts, k, WIDTH), 0), UNSURE))


@inlined
def uniform(bits: Words, k: int) -> Vector:
    return convert(view(load(bits, k, WIDTH) >> 1, np.int32), np.float32) * 2.0**-31
