"""Expressions with their names bound: constants are worked out at once, the rest is kept for later."""

from dataclasses import dataclass, replace

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask, Sparse
from patchmodel.expressions.operations import ELEMENTWISE, Op


@dataclass(frozen=True, eq=False)
class Term:
    """A constant (it has a `value`), an input (it has an `offset`) or an operation on other terms.

    Its values are by stratum and then by patch. `strata` is 1 if it is the same in every stratum, and `width` is 1 if
    it is the same in every patch. When many parameter sets are resolved at once, a value that differs between them has
    a row for each.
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
    is_noise: bool = False  # a factor that is 1 unless an engine draws it, with its operand as the intensity
    strata: int = 1
    keys: frozenset[str] = frozenset()  # those of the strata with which it may differ

    @property
    def width(self) -> int:
        return self.length // self.strata

    def index(self, patches: Ints, strata: Ints | int = 0) -> Ints:
        """Where among its values those in these patches and strata are."""
        return strata % self.strata * self.width + patches % self.width

    def by_stratum(self, strata: int, keys: frozenset[str]) -> "Term":
        return replace(self, strata=strata, keys=keys)


def constant(value: float | list[float] | Floats | Mask, *, uses_people: bool = False) -> Term:
    values = np.ascontiguousarray(value, dtype=float)
    return Term(values.shape[-1], value=values, uses_people=uses_people)


def apply(op: Op, *operands: Term) -> Term:
    if op is Op.DIVIDE and operands[1].uses_people:
        op = Op.DIVIDE_OR_ZERO
    if op is Op.SUBTRACT and operands[1].op is Op.EXP and operands[1].uses_people and _is_one(operands[0]):
        return apply(Op.NEGATE, apply(Op.EXPM1, *operands[1].operands))  # or a trace of infection is lost in rounding
    strata, keys = max(operand.strata for operand in operands), frozenset().union(*[one.keys for one in operands])
    if strata > 1 and op is Op.TOTAL:
        from scipy.sparse import eye_array, kron

        each = kron(eye_array(strata), np.ones((1, operands[0].width)), format="csr")
        return _product(each, operands[0]).by_stratum(strata, keys)
    if strata > 1:
        width = max(operand.width for operand in operands)
        operands = tuple(operand if operand.length == 1 else spread(operand, strata, width) for operand in operands)
    uses_people = any(operand.uses_people for operand in operands)
    values = [operand.value for operand in operands if operand.value is not None]
    if len(values) == len(operands):
        with np.errstate(all="ignore"):
            value = values[0].sum(axis=-1, keepdims=True) if op is Op.TOTAL else ELEMENTWISE[op](*values)
        result = constant(value, uses_people=uses_people)
        return result.by_stratum(strata, keys) if keys else result
    length = 1 if op is Op.TOTAL else max(operand.length for operand in operands)
    uses_time = any(operand.uses_time for operand in operands)
    return Term(
        length, op=op, operands=operands, uses_people=uses_people, uses_time=uses_time, strata=strata, keys=keys
    )


def spread(term: Term, strata: int, width: int) -> Term:
    """The same values, repeated so that there is one for each of so many strata and patches."""
    if (term.strata, term.width) == (strata, width):
        return term
    index = term.index(np.tile(np.arange(width), strata), np.arange(strata).repeat(width))
    if term.value is not None:
        return constant(term.value[..., index], uses_people=term.uses_people).by_stratum(strata, term.keys)
    from scipy.sparse import csr_array

    copies = csr_array((np.ones(index.size), index, np.arange(index.size + 1)), shape=(index.size, term.length))
    return _product(copies, term).by_stratum(strata, term.keys)


def _is_one(term: Term) -> bool:
    return term.value is not None and term.value.shape == (1,) and term.value[0] == 1


def blend(weight: Term, new: Term, old: Term) -> Term:
    """Exactly `new` where the weight is 1, and `old` where it is 0."""
    rest = apply(Op.SUBTRACT, constant(1), weight)
    return apply(Op.ADD, apply(Op.MULTIPLY, weight, new), apply(Op.MULTIPLY, rest, old))


def weighted_sum(matrix: Sparse, term: Term) -> Term:
    """For each row i, the sum over patches j of `matrix[i, j]` times the term in j."""
    patches = matrix.shape[1]
    if term.strata > 1:
        from scipy.sparse import eye_array, kron

        each = kron(eye_array(term.strata), matrix, format="csr")
        return _product(each, spread(term, term.strata, patches)).by_stratum(term.strata, term.keys)
    if term.length != patches:
        term = apply(Op.MULTIPLY, term, constant(np.ones(patches)))
    return _product(matrix, term)


def sum_over_strata(matrix: Sparse, term: Term, keys: frozenset[str]) -> Term:
    """For each row a, the sum over strata b of `matrix[a, b]` times the term in b. It differs with these keys."""
    from scipy.sparse import eye_array, kron

    rows, strata = matrix.shape
    each = kron(matrix, eye_array(term.width), format="csr")
    return _product(each, spread(term, strata, term.width)).by_stratum(rows, keys)


def _product(matrix: Sparse, term: Term) -> Term:
    if term.value is not None:
        return constant((matrix @ term.value.T).T, uses_people=term.uses_people)
    return Term(
        matrix.shape[0],
        op=Op.NETWORK,
        operands=(term,),
        matrix=matrix,
        uses_people=term.uses_people,
        uses_time=term.uses_time,
    )
