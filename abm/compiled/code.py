"""A rate program laid out for the interpreter, with its instructions sorted by how often their results can change."""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import PEOPLE, TIME, Program
from patchmodel.system import System

# What a value follows, as two bits. A steady one changes only with the parameters and the interventions' settings.
STEADY, ON_TIME, ON_PEOPLE, ON_BOTH = range(4)
# A TOTAL's length is its operand's, and a NETWORK's `right` is its matrix's first row. An operand that serves every
# patch has a stride of 0.
INSTRUCTION = np.dtype(
    [(field, "i8") for field in ("op", "result", "length", "left", "left_stride", "right", "right_stride")]
)


class Code(NamedTuple):
    instructions: np.ndarray
    starts: Ints  # by what they follow: where those instructions start. And then where the last stop.
    row_start: Ints  # all the matrices, stacked, as compressed sparse rows
    column: Ints
    entry: Floats
    seen: Ints  # a row for each count that the program's users read: whether it is by home, and its class
    first_stage: Ints  # by class
    place: np.ndarray  # two rows, by cell: where its people are, and where they live
    patches: int
    size: float


def followed(program: Program, system: System) -> Ints:
    """By value."""
    follows = np.zeros(program.template.size, np.int64)
    follows[TIME], follows[PEOPLE : PEOPLE + system.inputs] = ON_TIME, ON_PEOPLE
    follows[program.noise[0]] = ON_TIME
    for slot in program.infectiousness.values():
        follows[slot] = ON_PEOPLE
    for _, result, operands, _ in program.instructions:
        follows[result] = follows[operands[0].start] | follows[operands[-1].start]
    return follows


def encode(program: Program, system: System, *read: Ints) -> Code:
    """`read` are values that its users take, besides the instructions' results."""
    follows, rows = followed(program, system), []
    row_start, column, entry = [0], [np.empty(0, np.int64)], [np.empty(0)]
    for op, result, operands, matrix in sorted(program.instructions, key=lambda line: follows[line.result.start]):
        left, right = operands[0], operands[-1]
        length = _length(left if op is Op.TOTAL else result)
        other = len(row_start) - 1 if op is Op.NETWORK else right.start
        rows.append((op, result.start, length, left.start, _length(left) > 1, other, _length(right) > 1))
        if op is Op.NETWORK:
            row_start += (row_start[-1] + matrix.indptr[1:].astype(np.int64)).tolist()
            column.append(matrix.indices)
            entry.append(matrix.data)
    instructions, is_read = np.array(rows, INSTRUCTION), np.zeros(follows.size, bool)
    for offsets in [*read, np.array([one.start for line in program.instructions for one in line.operands], int)]:
        is_read[offsets] = True
    counts = is_read[PEOPLE : PEOPLE + system.inputs].reshape(-1, len(system.strata) * len(system.patches))
    counts = counts.any(axis=1).repeat(len(system.strata)).reshape(-1, system.classes)
    return Code(
        instructions,
        np.searchsorted(follows[instructions["result"]], np.arange(ON_BOTH + 2)),
        np.array(row_start, np.int64),
        np.concatenate(column).astype(np.int64),
        np.concatenate(entry),
        np.ascontiguousarray(np.argwhere(counts)),
        np.append(system.first_stages, system.stage_class.size),
        np.stack([system.cells.place, system.cells.home]).astype(np.uint32),
        len(system.patches),
        system.size,
    )


def _length(slot: slice) -> int:
    return slot.stop - slot.start
