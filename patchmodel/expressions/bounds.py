"""Interval arithmetic (Moore, 1966) on arrays: bounds on a program's values. They may be wide, but never too narrow.

The exact engine has the same rules for single numbers, compiled.
"""

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.expressions.operations import ELEMENTWISE, Op
from patchmodel.expressions.program import Instruction

Bounds = tuple[Floats, Floats]  # the lowest and the highest, with the patches along the last axis
_DOMAINS = {
    **dict.fromkeys([Op.SQRT, Op.LOG, Op.LOG2, Op.LOG10], (0, np.inf)),
    **dict.fromkeys([Op.ASIN, Op.ACOS], (-1, 1)),
    Op.LOG1P: (-1, np.inf),
}


def result_bounds(instruction: Instruction, operands: list[Bounds]) -> Bounds:
    op, (low, high) = instruction.op, operands[0]
    with np.errstate(all="ignore"):
        if op is Op.TOTAL:
            low, high = low.sum(axis=-1, keepdims=True), high.sum(axis=-1, keepdims=True)
        elif op is Op.NETWORK:  # whose weights are not negative
            low, high = (instruction.matrix @ low.T).T, (instruction.matrix @ high.T).T
        elif len(operands) == 1:
            low, high = _unary(op, low, high)
        else:
            low, high = _binary(op, *np.broadcast_arrays(low, high, *operands[1]))
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def product_bounds(one: Bounds, other: Bounds) -> Bounds:
    # An infinite bound stands for an unknown finite value, and 0 times that is 0.
    with np.errstate(all="ignore"):
        return _extremes([np.where((a == 0) | (b == 0), 0.0, a * b) for a in one for b in other])


def _unary(op: Op, low: Floats, high: Floats) -> Bounds:
    if op in (Op.ABS, Op.COSH):
        low, high = np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
    elif op in _DOMAINS:  # an operand's bounds may stray outside where the operand itself does not
        low, high = np.clip(low, *_DOMAINS[op]), np.clip(high, *_DOMAINS[op])
    ends = _extremes([ELEMENTWISE[op](low), ELEMENTWISE[op](high)])

    def passes(point: float, period: float) -> np.ndarray:
        return ~(np.ceil((low - point) / period) > (high - point) / period)

    if op is Op.TAN:
        return _anything_where(passes(np.pi / 2, np.pi), ends)
    if op in (Op.SIN, Op.COS):
        top = np.pi / 2 if op is Op.SIN else 0.0
        return np.where(passes(top + np.pi, 2 * np.pi), -1.0, ends[0]), np.where(passes(top, 2 * np.pi), 1.0, ends[1])
    return ends


def _binary(op: Op, a: Floats, A: Floats, b: Floats, B: Floats) -> Bounds:
    """For operands in [a, A] and [b, B]."""
    if op is Op.ADD:
        return a + b, A + B
    if op is Op.SUBTRACT:
        return a - B, A - b
    if op is Op.MULTIPLY:
        return product_bounds((a, A), (b, B))
    if op in (Op.DIVIDE, Op.DIVIDE_OR_ZERO):
        return _quotient(op, a, A, b, B)
    if op is Op.POWER:
        return _power(a, A, b, B)
    if op is Op.MOD:
        low, high = np.mod(a, b), np.mod(A, b)
        in_one_period = (b == B) & (np.floor(a / b) == np.floor(A / b)) & (low <= high)
        return np.where(in_one_period, low, np.minimum(b, 0)), np.where(in_one_period, high, np.maximum(B, 0))
    low, high = _corners(op, a, A, b, B)
    if op in (Op.EQUAL, Op.NOT_EQUAL):
        may_differ = (a <= B) & (b <= A) & ((a < A) | (b < B))
        return np.where(may_differ, 0.0, low), np.where(may_differ, 1.0, high)
    return low, high


def _quotient(op: Op, a: Floats, A: Floats, b: Floats, B: Floats) -> Bounds:
    has_zero = (b <= 0) & (B >= 0)
    inverse = (
        np.where(has_zero, np.where(b < 0, -np.inf, 0), 1 / B),
        np.where(has_zero, np.where(B > 0, np.inf, 0), 1 / b),
    )
    low, high = _corners(Op.DIVIDE, a, A, b, B)
    rough, is_rough = product_bounds((a, A), inverse), has_zero | np.isnan(low)
    bounds = np.where(is_rough, rough[0], low), np.where(is_rough, rough[1], high)
    return bounds if op is Op.DIVIDE_OR_ZERO else _anything_where((b == 0) & (B == 0), bounds)


def _power(a: Floats, A: Floats, b: Floats, B: Floats) -> Bounds:
    is_whole = (b == B) & (b == np.floor(b))
    low, high = _corners(Op.POWER, np.where(is_whole, a, np.maximum(a, 0)), A, b, B)
    crosses_zero = is_whole & (a < 0) & (A >= 0)
    low = np.where(crosses_zero & (b > 0), np.minimum(low, 0), low)
    return _anything_where(((a < 0) & (b < B)) | (crosses_zero & (b < 0)), (low, high))


def _corners(op: Op, a: Floats, A: Floats, b: Floats, B: Floats) -> Bounds:
    """For an operation that only rises or only falls in each operand."""
    return _extremes([ELEMENTWISE[op](left, right) for left in (a, A) for right in (b, B)])


def _extremes(values: list[Floats]) -> Bounds:
    stacked = np.array(np.broadcast_arrays(*values), float)
    return stacked.min(axis=0), stacked.max(axis=0)


def _anything_where(unknown: np.ndarray, bounds: Bounds) -> Bounds:
    return np.where(unknown, -np.inf, bounds[0]), np.where(unknown, np.inf, bounds[1])
