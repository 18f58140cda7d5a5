"""The binomial quantile from the normal one, w, with a bound on its error (after Giles, 2016).

It is the expansion of Cornish and Fisher (1938) in powers of 1 / sd, with Sheppard's corrections to the cumulants,
which make it hold at the jumps of a distribution on the whole numbers. It takes numbers or vectors alike.
"""

from abm.compiled.vectors import Vector
from patchmodel.compiled.jit import inlined

LEAST_VARIANCE = 4.0


@inlined
def above_the_mean(w: Vector, p: Vector, sd: Vector) -> tuple[Vector, Vector]:
    """x, and its error. The quantile is the whole part of mean + x, unless that is within the error of a whole number.

    The error has the form of the first term that is left out, which is of order w^6 / sd^4. Its constants come from
    comparing x with the exact jumps, as the tests do, for all variances from LEAST_VARIANCE and all |w| up to 8.3.
    """
    z, pq, skew, r = w * w, p * (1 - p), 1 - 2 * p, 1 / sd
    first = skew * (z - 1) * (1 / 6)
    second = w * ((7 / 36 * pq - 1 / 36) - z * (1 / 72 + 1 / 36 * pq))
    third = skew * (2 + pq) * ((1 / 540 * z + 7 / 1620) * z - 4 / 405)
    fourth = w * (
        (671 / 38880 - pq * (1354 / 38880 + 433 / 38880 * pq))
        + z * (pq * (403 / 38880 + 256 / 38880 * pq) - 137 / 38880)
        + z * z * (pq * (52 / 17280 + 4 / 17280 * pq) - 23 / 17280)
    )
    error = (0.004 + z * (0.025 + z * (0.005 + z * 0.0025))) * ((r * r) * (r * r))
    return sd * w + (0.5 + first + r * (second + r * (third + r * fourth))), error
