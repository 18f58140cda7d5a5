"""Runs a scenario's rate program inside a kernel. Being data, a new scenario needs no compiling."""

import math
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import PEOPLE, TIME, Program
from patchmodel.system import System


class Code(NamedTuple):
    # A row is (op, result, length, left, left's stride, right, right's stride). TOTAL's length is its
    # operand's, and NETWORK's right is its matrix's first row.
    instructions: Ints
    row_start: Ints  # all the matrices, stacked, as compressed sparse rows
    column: Ints
    entry: Floats
    seen: Ints  # a row for each count that some rate reads: whether it is by home, and its compartment
    first_stage: Ints  # by compartment
    place: Ints  # two rows, by cell: where its people are, and where they live
    patches: int
    size: float


def encode(program: Program, system: System) -> Code:
    rows = []
    row_start, column, entry = [0], [np.empty(0, np.int64)], [np.empty(0)]
    for op, result, operands, matrix in program.instructions:
        left, right = operands[0], operands[-1]
        length = _length(left if op is Op.TOTAL else result)
        other = len(row_start) - 1 if op is Op.NETWORK else right.start
        rows.append([op, result.start, length, left.start, _length(left) > 1, other, _length(right) > 1])
        if op is Op.NETWORK:
            row_start += (row_start[-1] + matrix.indptr[1:].astype(np.int64)).tolist()
            column.append(matrix.indices)
            entry.append(matrix.data)
    return Code(
        np.array(rows, np.int64).reshape(-1, 7),
        np.array(row_start, np.int64),
        np.concatenate(column),
        np.concatenate(entry),
        np.ascontiguousarray(np.argwhere(system.counts_read)),
        np.searchsorted(system.stage_compartment, np.arange(len(system.compartments) + 1)),
        np.stack([system.cells.place, system.cells.home]),
        len(system.patches),
        system.size,
    )


def _length(slot: slice) -> int:
    return slot.stop - slot.start


@helper
def evaluate(code: Code, values: Floats, people: Ints | Floats, time: float) -> None:
    """Fill in `values` from `people`. Both have one column per replicate."""
    lanes, cells = values.shape[1], code.place.shape[1]
    for lane in range(lanes):
        values[TIME, lane] = time
    for k in range(len(code.seen)):
        by_home, compartment = code.seen[k, 0], code.seen[k, 1]
        first = PEOPLE + (by_home * (code.first_stage.size - 1) + compartment) * code.patches
        states = code.first_stage[compartment] * cells
        present, at_home = values[first : first + code.patches], people[states : states + code.patches]
        for i in range(present.size):
            present.flat[i] = at_home.flat[i]
        for stage in range(code.first_stage[compartment], code.first_stage[compartment + 1]):
            counted = code.patches if stage * cells == states else 0  # the first stage's home cells, just above
            for cell in range(counted, cells):
                here, state = np.uint64(first + code.place[by_home, cell]), np.uint64(stage * cells + cell)
                if lanes == 1:  # a loop over one lane would cost more than its body
                    values[here, 0] += people[state, 0]
                else:
                    _add_multiple(values[here], 1.0, people[state])
        if code.size != 1:
            for i in range(present.size):
                present.flat[i] /= code.size
    for k in range(len(code.instructions)):
        op, result, length, left, left_stride, right, right_stride = instruction(code, k)
        if op == Op.TOTAL:
            values[result, :] = 0
            for i in range(length):
                _add_multiple(values[result], 1.0, values[left + i])
        elif op == Op.NETWORK:
            for i in range(length):
                values[result + i, :] = 0
                for edge in range(code.row_start[right + i], code.row_start[right + i + 1]):
                    _add_multiple(values[result + i], code.entry[edge], values[left + code.column[edge]])
        elif left_stride and right_stride:
            _apply_to_all(op, values[result : result + length], values[left:], values[right:])
        elif lanes == 1:
            for i in range(length):
                values[result + i, 0] = apply(
                    op, values[left + i * left_stride, 0], values[right + i * right_stride, 0]
                )
        else:
            for i in range(length):
                _apply_to_all(op, values[result + i], values[left + i * left_stride], values[right + i * right_stride])


@helper
def _apply_to_all(op: int, results: Floats, left: Floats, right: Floats) -> None:
    """The common operations have loops of their own, which can use vector instructions."""
    out, a, b, entries = results.flat, left.flat, right.flat, range(results.size)
    if op == Op.MULTIPLY:
        for i in entries:
            out[i] = a[i] * b[i]
    elif op == Op.ADD:
        for i in entries:
            out[i] = a[i] + b[i]
    elif op == Op.DIVIDE_OR_ZERO:
        for i in entries:
            out[i] = a[i] / b[i] if b[i] != 0 else 0.0
    else:
        for i in entries:
            out[i] = _apply_rare(op, a[i], b[i])


@inlined
def instruction(code: Code, k: int) -> tuple[int, int, int, int, int, int, int]:
    rows = code.instructions
    return rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3], rows[k, 4], rows[k, 5], rows[k, 6]


@inlined
def _add_multiple(total: Floats, weight: float, values: Floats | Ints) -> None:
    for lane in range(total.size):
        total[lane] += weight * values[lane]


@inlined
def apply(op: int, a: float, b: float) -> float:
    if op == Op.MULTIPLY:
        return a * b
    if op == Op.ADD:
        return a + b
    if op == Op.DIVIDE_OR_ZERO:
        return a / b if b != 0 else 0.0
    return _apply_rare(op, a, b)


@helper
def _apply_rare(op: int, a: float, b: float) -> float:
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
