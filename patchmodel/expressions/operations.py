"""Every operation that an expression can use, with its meaning in NumPy."""

from collections.abc import Callable
from enum import IntEnum, auto
from typing import Any

import numpy as np

from patchmodel.arrays import Floats


class Op(IntEnum):
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    DIVIDE_OR_ZERO = auto()
    POWER = auto()
    MIN = auto()
    MAX = auto()
    MOD = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    GREATER = auto()
    GREATER_EQUAL = auto()
    EQUAL = auto()
    NOT_EQUAL = auto()
    NEGATE = auto()
    ABS = auto()
    SQRT = auto()
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG1P = auto()
    LOG2 = auto()
    LOG10 = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    FLOOR = auto()
    CEIL = auto()
    TOTAL = auto()  # the sum over patches
    NETWORK = auto()  # a sparse matrix times the operand
    # No program holds the rest. They say whom the operand counts.
    RESIDENTS = auto()  # people where they live
    OWN = auto()  # those in the person's stratum
    SUM_STRATA = auto()  # each stratum in turn, added up
    CONTACTS = auto()  # each stratum in turn, weighted by the matrix that the second operand names, as in "meets()"


def _divide_or_zero(numerator: Floats, people: Floats) -> Floats:
    return np.where(people == 0, 0.0, numerator / people)


ELEMENTWISE: dict[Op, Callable[..., Any]] = {
    Op.ADD: np.add,
    Op.SUBTRACT: np.subtract,
    Op.MULTIPLY: np.multiply,
    Op.DIVIDE: np.divide,
    Op.DIVIDE_OR_ZERO: _divide_or_zero,
    Op.POWER: np.power,
    Op.MIN: np.minimum,
    Op.MAX: np.maximum,
    Op.MOD: np.mod,
    Op.LESS: np.less,
    Op.LESS_EQUAL: np.less_equal,
    Op.GREATER: np.greater,
    Op.GREATER_EQUAL: np.greater_equal,
    Op.EQUAL: np.equal,
    Op.NOT_EQUAL: np.not_equal,
    Op.NEGATE: np.negative,
    Op.ABS: np.abs,
    Op.SQRT: np.sqrt,
    Op.EXP: np.exp,
    Op.EXPM1: np.expm1,
    Op.LOG: np.log,
    Op.LOG1P: np.log1p,
    Op.LOG2: np.log2,
    Op.LOG10: np.log10,
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.TAN: np.tan,
    Op.ASIN: np.arcsin,
    Op.ACOS: np.arccos,
    Op.ATAN: np.arctan,
    Op.SINH: np.sinh,
    Op.COSH: np.cosh,
    Op.TANH: np.tanh,
    Op.FLOOR: np.floor,
    Op.CEIL: np.ceil,
}

COMPARISONS = {
    Op.LESS: "<",
    Op.LESS_EQUAL: "<=",
    Op.GREATER: ">",
    Op.GREATER_EQUAL: ">=",
    Op.EQUAL: "==",
    Op.NOT_EQUAL: "!=",
}
INFIX = {Op.ADD: "+", Op.SUBTRACT: "-", Op.MULTIPLY: "*", Op.DIVIDE: "/", Op.POWER: "**"} | COMPARISONS
FUNCTIONS = {
    op.name.lower(): op for op in Op if op not in {*INFIX, Op.DIVIDE_OR_ZERO, Op.NEGATE, Op.NETWORK, Op.CONTACTS}
}
# Each is linear in its first operand.
SUMS = frozenset({Op.TOTAL, Op.RESIDENTS, Op.OWN, Op.SUM_STRATA, Op.CONTACTS})
# Operations whose value jumps, so that a solver must not step across the jump unawares.
JUMPING = frozenset({*COMPARISONS, Op.MOD, Op.FLOOR, Op.CEIL})
