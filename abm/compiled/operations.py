"""What each operation of a rate program gives for two numbers, and the common ones for two vectors."""

import math

import numpy as np

from abm.compiled.vectors import Vector, filled, where
from patchmodel.compiled.jit import helper, inlined
from patchmodel.expressions.operations import Op

# Those that have SIMD instructions. Each only rises or only falls with its first operand.
COMMON = {
    *(Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.DIVIDE_OR_ZERO),
    *(Op.MIN, Op.MAX, Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL),
}
_COMMON_BITS = sum(1 << op for op in COMMON)


@inlined
def is_common(op: int) -> bool:
    return _COMMON_BITS >> op & 1 != 0


@inlined
def apply_common(op: int, a: Vector, b: Vector) -> Vector:
    if op == Op.MULTIPLY:
        return a * b
    if op == Op.ADD:
        return a + b
    if op == Op.DIVIDE_OR_ZERO:
        return where(b != 0, a / b, 0)
    if op == Op.SUBTRACT:
        return a - b
    if op == Op.DIVIDE:
        return a / b
    if op == Op.MIN or op == Op.MAX:
        return where(a != a, a, min(a, b) if op == Op.MIN else max(a, b))
    if op == Op.GREATER or op == Op.GREATER_EQUAL:
        a, b = b, a
    return where(a < b if op == Op.LESS or op == Op.GREATER else a <= b, filled(a, 1), 0)


@inlined
def apply(op: int, a: float, b: float) -> float:
    if op == Op.MULTIPLY:
        return a * b
    if op == Op.ADD:
        return a + b
    if op == Op.DIVIDE_OR_ZERO:
        return a / b if b != 0 else 0.0
    return apply_rare(op, a, b)


@helper
def apply_rare(op: int, a: float, b: float) -> float:
    match op:
        case Op.SUBTRACT:
            return a - b
        case Op.DIVIDE:
            return a / b
        case Op.POWER:
            return np.power(a, b)
        case Op.MIN:
            return np.minimum(a, b)
        case Op.MAX:
            return np.maximum(a, b)
        case Op.MOD:
            return np.mod(a, b)
        case Op.LESS:
            return 1.0 if a < b else 0.0
        case Op.LESS_EQUAL:
            return 1.0 if a <= b else 0.0
        case Op.GREATER:
            return 1.0 if a > b else 0.0
        case Op.GREATER_EQUAL:
            return 1.0 if a >= b else 0.0
        case Op.EQUAL:
            return 1.0 if a == b else 0.0
        case Op.NOT_EQUAL:
            return 1.0 if a != b else 0.0
        case Op.NEGATE:
            return -a
        case Op.ABS:
            return abs(a)
        case Op.SQRT:
            return math.sqrt(a)
        case Op.EXP:
            return math.exp(a)
        case Op.EXPM1:
            return math.expm1(a)
        case Op.LOG:
            return math.log(a)
        case Op.LOG1P:
            return math.log1p(a)
        case Op.LOG2:
            return math.log2(a)
        case Op.LOG10:
            return math.log10(a)
        case Op.SIN:
            return math.sin(a)
        case Op.COS:
            return math.cos(a)
        case Op.TAN:
            return math.tan(a)
        case Op.ASIN:
            return math.asin(a)
        case Op.ACOS:
            return math.acos(a)
        case Op.ATAN:
            return math.atan(a)
        case Op.SINH:
            return math.sinh(a)
        case Op.COSH:
            return math.cosh(a)
        case Op.TANH:
            return math.tanh(a)
        case Op.FLOOR:
            return np.floor(a)
        case Op.CEIL:
            return np.ceil(a)
    return math.nan
