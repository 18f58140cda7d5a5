"""Works out a model's lines, and their bounds where they follow time: for a vector of lanes, or for one lane.

`rows` starts at the first row of the first lane that is meant.
"""

import numpy as np

from abm.compiled.code import ON_BOTH, ON_PEOPLE
from abm.compiled.memory import load, store, unsigned
from abm.compiled.operations import apply, apply_common, apply_rare, is_common
from abm.compiled.vectors import Vector, filled, lane_bits, lowest_lane, width_of
from abm.engines.gillespie.interval_arithmetic import bounds
from abm.engines.gillespie.simd.model import HIGH, LOW, SUM, Model
from patchmodel.arrays import Floats
from patchmodel.compiled.jit import helper, inlined
from patchmodel.expressions.operations import Op


@inlined
def follow_people(model: Model, rows: Floats, like: Vector) -> None:
    for k in range(model.starts[ON_PEOPLE], model.starts[ON_BOTH]):
        line = model.lines[unsigned(k)]
        if is_common(line.op):
            store(rows, line.result, apply_common(line.op, load(rows, line.left, like), load(rows, line.right, like)))
        elif line.op == SUM:
            store(rows, line.result, _sum(model, line, rows, like))
        else:
            # An event changes few of the operands of a slow operation, such as each patch's I^0.97.
            changed = lane_bits(
                (load(rows, line.left, like) != load(rows, line.result + LOW, like))
                | (load(rows, line.right, like) != load(rows, line.result + HIGH, like))
            )
            while changed:
                _apply_and_note(line, rows[lowest_lane(changed) :])
                changed &= changed - 1
    for k in range(model.starts[ON_BOTH], model.starts[ON_BOTH + 1]):
        line = model.lines[unsigned(k)]
        if not _bound_by_corners(line, rows, like):
            _bound_lane_by_lane(line, rows, width_of(like))


@inlined
def _bound_by_corners(line: np.record, rows: Floats, like: Vector) -> bool:
    """Returns whether that is enough."""
    op, a, A = line.op, load(rows, line.a, like), load(rows, line.A, like)
    b, B = load(rows, line.b, like), load(rows, line.B, like)
    if op == Op.MULTIPLY:
        ab, aB, Ab, AB = a * b, a * B, A * b, A * B
    elif op == Op.ADD:
        ab, aB, Ab, AB = a + b, a + b, A + B, A + B
    elif line.b == line.B and is_common(op):
        ab, Ab = apply_common(op, a, b), apply_common(op, A, b)
        aB, AB = ab, Ab
    else:
        return False
    store(rows, line.result + LOW, min(min(ab, aB), min(Ab, AB)))
    store(rows, line.result + HIGH, max(max(ab, aB), max(Ab, AB)))
    return not lane_bits(~(abs((ab + aB) + (Ab + AB)) < np.inf))


@inlined
def _sum(model: Model, line: np.record, rows: Floats, like: Vector) -> Vector:
    total = filled(like, 0)
    for k in range(line.left, line.right):
        total += model.terms[k].weight * load(rows, model.terms[k].row, like)
    return total


@inlined
def _apply_and_note(line: np.record, rows: Floats) -> None:
    rows[line.result + LOW], rows[line.result + HIGH] = rows[line.left], rows[line.right]
    rows[line.result] = apply_rare(line.op, rows[line.left], rows[line.right])


@helper
def _bound_lane_by_lane(line: np.record, rows: Floats, lanes: int) -> None:
    for k in range(lanes):
        low, high = bounds(line.op, rows[line.a + k], rows[line.A + k], rows[line.b + k], rows[line.B + k])
        rows[line.result + LOW + k], rows[line.result + HIGH + k] = low, high


@helper
def work_out(model: Model, rows: Floats, first: int, last: int) -> None:
    """In one lane, exactly: the lines that follow these things."""
    for k in range(model.starts[first], model.starts[last + 1]):
        line = model.lines[k]
        if line.op == SUM:
            store(rows, line.result, _sum(model, line, rows, load(rows, 0, 1)))
        elif not is_common(line.op) and model.starts[ON_PEOPLE] <= k < model.starts[ON_BOTH]:
            _apply_and_note(line, rows)
        else:
            rows[line.result] = apply(line.op, rows[line.left], rows[line.right])


@helper
def bound(model: Model, rows: Floats, follows: int) -> None:
    """In one lane."""
    for k in range(model.starts[follows], model.starts[follows + 1]):
        _bound_lane_by_lane(model.lines[k], rows, 1)
