"""Logarithms and exponentials of vectors. Each splits off a power of 2, and sums a short series for the rest."""

import math

import numpy as np

from abm.compiled.vectors import Vector, convert, polynomial, view
from patchmodel.compiled.jit import inlined

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROOT_HALF_SINGLE = int(np.float32(math.sqrt(0.5)).view(np.int32))
_ARTANH = tuple(2 / (2 * k + 1) for k in range(10))
_ARTANH_SINGLE = _ARTANH[:5]
_EXPM1 = tuple(1 / math.factorial(k + 1) for k in range(13))
_EXP_SINGLE = tuple(1 / math.factorial(k) for k in range(7))
_LOG_2 = math.log(2)
_LOG_2_HEAD, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10  # a multiple of the first is exact
_ROUNDER, _ROUNDER_SINGLE = (
    1.5 * 2.0**52,
    1.5 * 2.0**23,
)  # adding it leaves a number's nearest whole one in the last bits
_TWO_TO_52 = int(np.float64(2.0**52).view(np.uint64))


@inlined
def log(x: Vector) -> Vector:
    """For positive, normal doubles."""
    bits = view(x, np.uint64) + ((1023 << 52) - _ROOT_HALF)
    exponent = view((bits >> 52) | _TWO_TO_52, np.float64) - (2.0**52 + 1023)
    mantissa = view((bits & (2**52 - 1)) + _ROOT_HALF, np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return exponent * _LOG_2 + s * polynomial(s * s, _ARTANH)


@inlined
def log_single(x: Vector) -> Vector:
    exponent = (view(x, np.int32) - _ROOT_HALF_SINGLE) >> 23
    mantissa = view(view(x, np.int32) - (exponent << 23), np.float32)
    s = (mantissa - 1) / (mantissa + 1)
    return convert(exponent, np.float32) * _LOG_2 + s * polynomial(s * s, _ARTANH_SINGLE)


@inlined
def exp_and_complement(x: Vector) -> tuple[Vector, Vector]:
    """exp(x) and 1 - exp(x), each with all its digits, for doubles from -700 to 0."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    rest = (x - (rounded - _ROUNDER) * _LOG_2_HEAD) - (rounded - _ROUNDER) * _LOG_2_REST
    power = view((view(rounded, np.int64) + 1023) << 52, np.float64)
    excess = power * (rest * polynomial(rest, _EXPM1))
    return power + excess, (1 - power) - excess


@inlined
def exp_single(x: Vector) -> Vector:
    """From -80 to 0."""
    rounded = x * (1 / _LOG_2) + _ROUNDER_SINGLE
    near_one = polynomial(x - (rounded - _ROUNDER_SINGLE) * _LOG_2, _EXP_SINGLE)
    return view(view(near_one, np.int32) + (view(rounded, np.int32) << 23), np.float32)
