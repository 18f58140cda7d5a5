"""Expressions with their names bound: constants are worked out at once, the rest is kept for later."""

from dataclasses import dataclass

import numpy as np

from patchmodel.arrays import Floats, Mask, Sparse
from patchmodel.expressions.operations import ELEMENTWISE, Op


@dataclass(frozen=True, eq=False)
class Term:
    """A constant (it has a `value`), an input (it has an `offset`) or an operation on other terms.

    `length` is 1 for a term that is the same in every patch. When many parameter sets are resolved at once, a value
    that differs between them has a row for each.
    """

    length: int
    value: Floats | None = None
    offset: int | None = None
    op: Op | None = None
    operands: tuple["Term", ...] = ()
    matrix: Sparse = None
    uses_people: bool = False
    uses_time: bool = False
    infectiousness_of: int | None = None  # a compartment, whose mean infectiousness this is; 1 unless an engine sets it
    setting: int | None = None  # the first of the schedule's settings that it holds


def constant(value: float | list[float] | Floats | Mask, *, uses_people: bool = False) -> Term:
    values = np.ascontiguousarray(value, dtype=float)
    return Term(values.shape[-1], value=values, uses_people=uses_people)


def apply(op: Op, *operands: Term) -> Term:
    if op is Op.DIVIDE and operands[1].uses_people:
        op = Op.DIVIDE_OR_ZERO
    if op is Op.SUBTRACT and operands[1].op is Op.EXP and operands[1].uses_people and _is_one(operands[0]):
        return apply(Op.NEGATE, apply(Op.EXPM1, *operands[1].operands))  # or a trace of infection is lost in rounding
    uses_people = any(operand.uses_people for operand in operands)
    values = [operand.value for operand in operands if operand.value is not None]
    if len(values) == len(operands):
        with np.errstate(all="ignore"):
            value = values[0].sum(axis=-1, keepdims=True) if op is Op.TOTAL else ELEMENTWISE[op](*values)
        return constant(value, uses_people=uses_people)
    length = 1 if op is Op.TOTAL else max(operand.length for operand in operands)
    uses_time = any(operand.uses_time for operand in operands)
    return Term(length, op=op, operands=operands, uses_people=uses_people, uses_time=uses_time)


def _is_one(term: Term) -> bool:
    return term.value is not None and term.value.shape == (1,) and term.value[0] == 1


def blend(weight: Term, new: Term, old: Term) -> Term:
    """Exactly `new` where the weight is 1, and `old` where it is 0."""
    rest = apply(Op.SUBTRACT, constant(1), weight)
    return apply(Op.ADD, apply(Op.MULTIPLY, weight, new), apply(Op.MULTIPLY, rest, old))


def weighted_sum(matrix: Sparse, term: Term) -> Term:
    """For each row i, the sum over j of `matrix[i, j]` times the term in j."""
    rows, patches = matrix.shape
    if term.length != patches:
        term = apply(Op.MULTIPLY, term, constant(np.ones(patches)))
    if term.value is not None:
        return constant((matrix @ term.value.T).T)
    return Term(
        rows,
        op=Op.NETWORK,
        operands=(term,),
        matrix=matrix,
        uses_people=term.uses_people,
        uses_time=term.uses_time,
    )
