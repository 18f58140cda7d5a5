"""Exact sparse derivatives of a rate program, by automatic differentiation of its instructions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from patchmodel.arrays import Floats, Ints, Sparse
from patchmodel.expressions.operations import COMPARISONS, Op
from patchmodel.expressions.program import PEOPLE, Instruction, Program

# The partial derivatives of y = op(a, b) in its operands.
PARTIALS: dict[Op, Callable[..., tuple[Any, ...]]] = {
    Op.ADD: lambda y, a, b: (1, 1),
    Op.SUBTRACT: lambda y, a, b: (1, -1),
    Op.MULTIPLY: lambda y, a, b: (b, a),
    Op.DIVIDE: lambda y, a, b: (1 / b, -y / b),
    Op.DIVIDE_OR_ZERO: lambda y, a, b: (np.where(b == 0, 0, 1 / b), np.where(b == 0, 0, -y / b)),
    Op.POWER: lambda y, a, b: (b * a ** (b - 1), y * np.log(a)),
    Op.MIN: lambda y, a, b: (a <= b, a > b),
    Op.MAX: lambda y, a, b: (a >= b, a < b),
    Op.MOD: lambda y, a, b: (1, -np.floor(a / b)),
    Op.NEGATE: lambda y, a: (-1,),
    Op.ABS: lambda y, a: (np.sign(a),),
    Op.SQRT: lambda y, a: (0.5 / y,),
    Op.EXP: lambda y, a: (y,),
    Op.EXPM1: lambda y, a: (y + 1,),
    Op.LOG: lambda y, a: (1 / a,),
    Op.LOG1P: lambda y, a: (1 / (1 + a),),
    Op.LOG2: lambda y, a: (1 / (a * np.log(2)),),
    Op.LOG10: lambda y, a: (1 / (a * np.log(10)),),
    Op.SIN: lambda y, a: (np.cos(a),),
    Op.COS: lambda y, a: (-np.sin(a),),
    Op.TAN: lambda y, a: (1 + y**2,),
    Op.ASIN: lambda y, a: (1 / np.sqrt(1 - a**2),),
    Op.ACOS: lambda y, a: (-1 / np.sqrt(1 - a**2),),
    Op.ATAN: lambda y, a: (1 / (1 + a**2),),
    Op.SINH: lambda y, a: (np.cosh(a),),
    Op.COSH: lambda y, a: (np.sinh(a),),
    Op.TANH: lambda y, a: (1 - y**2,),
    Op.TOTAL: lambda y, a: (1,),
    **dict.fromkeys([Op.FLOOR, Op.CEIL], lambda y, a: (0,)),
    **dict.fromkeys(COMPARISONS, lambda y, a, b: (0, 0)),
}


def sensitivities(program: Program, values: Floats, inputs: int) -> tuple[Sparse, Sparse]:
    """d values / d observables, and d observables / d inputs.

    The observables are the inputs and every total(). The two factors are sparse where their product,
    in which a total couples every patch to every other, is not.
    """
    totals = [result.start for op, result, _, _ in program.instructions if op is Op.TOTAL]
    observables = np.concatenate([PEOPLE + np.arange(inputs), totals]).astype(int)
    local = _local_partials(program, values)
    is_total = np.isin(np.arange(values.size), totals)
    ones = np.ones(observables.size), (observables, np.arange(observables.size))
    start = sparse.csr_array(ones, shape=(values.size, observables.size))
    if not totals:
        return _accumulate(local, start), sparse.eye_array(inputs, format="csr")
    by_observable = _accumulate(scaled_rows((~is_total).astype(float), local), start)
    into_totals = sparse.vstack([sparse.csr_array((inputs, observables.size)), local[totals] @ by_observable])
    return by_observable, _accumulate(into_totals.tocsr(), sparse.eye_array(observables.size, inputs, format="csr"))


def scaled_rows(factors: Floats, matrix: Sparse) -> Sparse:
    """As a product with a diagonal matrix, which takes several times as long in a small model."""
    rows = matrix.tocsr(copy=True)
    rows.data = rows.data * np.repeat(factors, np.diff(rows.indptr))
    rows.eliminate_zeros()
    return rows


def _accumulate(links: Sparse, start: Sparse) -> Sparse:
    """(1 - links)^-1 start, a finite sum because no value depends on itself."""
    total = term = start
    while (term := links @ term).nnz:
        total = total + term
    return total


def _local_partials(program: Program, values: Floats) -> Sparse:
    none = np.empty(0, int)
    pieces = [piece for instruction in program.instructions for piece in partials(instruction, values)]
    rows, columns, slopes = (np.concatenate(part) for part in zip((none, none, none), *pieces, strict=True))
    return sparse.csr_array((slopes, (rows, columns)), shape=(values.size, values.size))


def gradient(program: Program, values: Floats, weights: Floats) -> Floats:
    """Of the sum of `weights * values` in every value, by reverse accumulation. Both may have many columns."""
    adjoint = weights.copy()
    for instruction in reversed(program.instructions):
        for results, operands, slopes in partials(instruction, values):
            np.add.at(adjoint, operands, slopes * adjoint[results])
    return adjoint


def partials(instruction: Instruction, values: Floats) -> list[tuple[Ints, Ints, Floats]]:
    """For each operand: the offsets of results and of operands, pair by pair, and d result / d operand.

    If the values have columns, so have the derivatives.
    """
    op, result, operands, matrix = instruction
    columns = values.shape[1:]
    if op is Op.NETWORK:
        edges = matrix.tocoo()
        weights = np.broadcast_to(edges.data, (*columns, edges.nnz)).T
        return [(result.start + edges.row, operands[0].start + edges.col, weights)]
    with np.errstate(all="ignore"):
        slopes = PARTIALS[op](values[result], *[values[operand] for operand in operands])
    found = []
    for operand, slope in zip(operands, slopes, strict=True):
        results, own = np.broadcast_arrays(np.arange(result.start, result.stop), np.arange(operand.start, operand.stop))
        # An infinite slope, as of sqrt at 0, is of no use to a solver; R0 is taken just above 0.
        found.append((results, own, np.broadcast_to(np.where(np.isfinite(slope), slope, 0.0), (own.size, *columns))))
    return found
