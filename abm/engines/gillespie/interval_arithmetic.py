"""Interval arithmetic (Moore, 1966): bounds on an operation's value. They may be wide, but never too narrow."""

import math

import numpy as np

from abm.compiled.operations import apply
from patchmodel.compiled.jit import helper, inlined
from patchmodel.expressions.operations import Op

Bounds = tuple[float, float]
_ANYTHING = -math.inf, math.inf


@helper
def bounds(op: int, a: float, A: float, b: float, B: float) -> Bounds:
    """For operands in [a, A] and [b, B]. A unary operation is given its operand twice."""
    if a == A and b == B:
        value = apply(op, a, b)
        return (value, value) if value == value else _ANYTHING
    if op == Op.MULTIPLY:
        return product_bounds(a, A, b, B)
    if op == Op.DIVIDE_OR_ZERO and b == B == 0:
        return 0.0, 0.0
    if op == Op.DIVIDE or op == Op.DIVIDE_OR_ZERO:
        return _ANYTHING if b <= 0 <= B else _corners(op, a, A, b, B)
    if op == Op.POWER:
        return _power(a, A, b, B)
    if op == Op.MOD:
        if b == B and b != 0 and np.floor(a / b) == np.floor(A / b) and np.mod(a, b) <= np.mod(A, b):
            return np.mod(a, b), np.mod(A, b)
        return min(b, 0.0), max(B, 0.0)
    if (op == Op.EQUAL or op == Op.NOT_EQUAL) and a <= B and b <= A:
        return 0.0, 1.0
    if op == Op.SIN or op == Op.COS or op == Op.TAN:
        return _periodic(op, a, A)
    if op == Op.ABS or op == Op.COSH:
        return apply(op, max(a, -A, 0.0), 0.0), apply(op, max(-a, A), 0.0)
    # The bounds on an operand may stray outside a function's domain where the operand itself does not.
    if op == Op.SQRT or op == Op.LOG or op == Op.LOG2 or op == Op.LOG10:
        a = max(a, 0.0)
    elif op == Op.LOG1P:
        a = max(a, -1.0)
    elif op == Op.ASIN or op == Op.ACOS:
        a, A = max(a, -1.0), min(A, 1.0)
    return _corners(op, a, A, b, B)


@inlined
def product_bounds(a: float, A: float, b: float, B: float) -> Bounds:
    # An infinite bound stands for an unknown finite value, and 0 times that is 0.
    ab, aB = a * b if a and b else 0.0, a * B if a and B else 0.0
    Ab, AB = A * b if A and b else 0.0, A * B if A and B else 0.0
    return min(ab, aB, Ab, AB), max(ab, aB, Ab, AB)


@helper
def _corners(op: int, a: float, A: float, b: float, B: float) -> Bounds:
    """For an operation that only rises or only falls in each operand."""
    ab, aB, Ab, AB = apply(op, a, b), apply(op, a, B), apply(op, A, b), apply(op, A, B)
    if ab != ab or aB != aB or Ab != Ab or AB != AB:
        return _ANYTHING
    return min(ab, aB, Ab, AB), max(ab, aB, Ab, AB)


@helper
def _power(a: float, A: float, b: float, B: float) -> Bounds:
    if a >= 0 or (b == B and b != np.floor(b)):
        return _corners(Op.POWER.value, max(a, 0.0), A, b, B)
    if b != B or (b < 0 and A >= 0):
        return _ANYTHING
    low, high = _corners(Op.POWER.value, a, A, b, B)
    return (min(low, 0.0), high) if A > 0 else (low, high)


@helper
def _periodic(op: int, a: float, A: float) -> Bounds:
    if op == Op.TAN:
        return _ANYTHING if _passes(a, A, math.pi / 2, math.pi) else (math.tan(a), math.tan(A))
    top = math.pi / 2 if op == Op.SIN else 0.0
    first, last = apply(op, a, a), apply(op, A, A)
    low = -1.0 if _passes(a, A, top + math.pi, 2 * math.pi) else min(first, last)
    return low, 1.0 if _passes(a, A, top, 2 * math.pi) else max(first, last)


@inlined
def _passes(a: float, A: float, point: float, period: float) -> bool:
    return not np.ceil((a - point) / period) > (A - point) / period
