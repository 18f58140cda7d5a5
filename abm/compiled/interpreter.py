"""Runs a scenario's rate program inside a kernel. Being data, a new scenario needs no compiling.

Arrays have a column for each lane: either one, and then vectors run across the patches, or a multiple of WIDTH.
Only the first `lanes` columns are worked out.
"""

import numpy as np

from abm.compiled.code import ON_BOTH, ON_TIME, STEADY, Code
from abm.compiled.memory import load, store, unsigned
from abm.compiled.operations import apply, apply_common, apply_rare, is_common
from abm.compiled.vectors import WIDTH, Vector, as_floats, filled, lane_bits, width_of
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import PEOPLE, TIME


@helper
def evaluate(code: Code, values: Floats, people: Ints, time: float, is_stale: bool) -> None:
    """In all lanes. The steady values are worked out only if they are stale."""
    lanes = values.shape[1]
    for lane in range(lanes):
        values[TIME, lane] = time
    count_people(code, values, people, lanes)
    carry_out(code, values, code.starts[STEADY if is_stale else ON_TIME], code.starts[ON_BOTH + 1], lanes)


@inlined
def count_people(code: Code, values: Floats, people: Ints | Floats, lanes: int) -> None:
    if values.shape[1] == 1:
        _count(code, values, people, lanes, load(values, 0, 1))
    else:
        _count(code, values, people, lanes, load(values, 0, WIDTH))


@inlined
def _count(code: Code, values: Floats, people: Ints | Floats, lanes: int, like: Vector) -> None:
    row, cells = values.shape[1] if width_of(like) > 1 else 1, code.place.shape[1]
    for k in range(len(code.seen)):
        by_home, class_ = code.seen[k, 0], code.seen[k, 1]
        first = PEOPLE + (by_home * (code.first_stage.size - 1) + class_) * code.patches
        home, stop = code.first_stage[class_] * cells, code.first_stage[class_ + 1] * cells
        for patch in range(code.patches):
            for lane in range(0, lanes if width_of(like) > 1 else 1, width_of(like)):
                store(values, (first + patch) * row + lane, as_floats(load(people, (home + patch) * row + lane, like)))
        for stage in range(home, stop, cells):
            for cell in range(code.patches if stage == home else 0, cells):
                here, state = (first + code.place[by_home, unsigned(cell)]) * row, (stage + cell) * row
                for lane in range(0, lanes if width_of(like) > 1 else 1, width_of(like)):
                    more = as_floats(load(people, state + lane, like))
                    store(values, here + lane, load(values, here + lane, like) + more)
        if code.size != 1:
            for entry in range(first * row, (first + code.patches) * row, width_of(like)):
                store(values, entry, load(values, entry, like) / code.size)


@helper
def carry_out(code: Code, values: Floats, first: int, stop: int, lanes: int) -> None:
    """These instructions."""
    row = values.shape[1]
    for k in range(first, stop):
        line = code.instructions[unsigned(k)]
        if line.op == Op.TOTAL or line.op == Op.NETWORK:
            if row == 1:
                _add_up(code, line, values, 0, load(values, 0, 1))
            else:
                for lane in range(0, lanes, WIDTH):
                    _add_up(code, line, values, lane, load(values, 0, WIDTH))
        elif row == 1:
            _across_patches(line, values)
        else:
            for i in range(line.length):
                left, right = (line.left + i * line.left_stride) * row, (line.right + i * line.right_stride) * row
                _across_lanes(line.op, values, (line.result + i) * row, left, right, lanes)


@inlined
def _add_up(code: Code, line: np.record, values: Floats, lane: int, like: Vector) -> None:
    row, total = values.shape[1], filled(like, 0)
    if line.op == Op.TOTAL:
        for i in range(line.length):
            total += load(values, (line.left + i) * row + lane, like)
        store(values, line.result * row + lane, total)
        return
    for i in range(line.length):
        total = filled(like, 0)
        for edge in range(unsigned(code.row_start[line.right + i]), unsigned(code.row_start[line.right + i + 1])):
            total += code.entry[edge] * load(values, (line.left + code.column[edge]) * row + lane, like)
        store(values, (line.result + i) * row + lane, total)


@inlined
def _across_lanes(op: int, values: Floats, result: int, left: int, right: int, lanes: int) -> None:
    if is_common(op):
        for k in range(0, lanes, WIDTH):
            store(values, result + k, apply_common(op, load(values, left + k, WIDTH), load(values, right + k, WIDTH)))
        return
    # A function of time, such as a season's cosine, is the same in all lanes.
    flat, a, b, value = values.flat, np.nan, np.nan, np.nan
    for k in range(0, lanes, WIDTH):
        if not lane_bits((load(values, left + k, WIDTH) != a) | (load(values, right + k, WIDTH) != b)):
            store(values, result + k, filled(load(values, 0, WIDTH), value))
            continue
        for lane in range(k, k + WIDTH):
            if flat[left + lane] != a or flat[right + lane] != b:
                a, b = flat[left + lane], flat[right + lane]
                value = apply_rare(op, a, b)
            flat[result + lane] = value


@inlined
def _across_patches(line: np.record, values: Floats) -> None:
    op, result, left, right, flat = line.op, line.result, line.left, line.right, values.flat
    whole = line.length // WIDTH * WIDTH if is_common(op) else 0
    for k in range(0, whole, WIDTH):
        like = load(values, result + k, WIDTH)
        a = load(values, left + k, WIDTH) if line.left_stride else filled(like, flat[left])
        b = load(values, right + k, WIDTH) if line.right_stride else filled(like, flat[right])
        store(values, result + k, apply_common(op, a, b))
    for k in range(whole, line.length):
        flat[result + k] = apply(op, flat[left + k * line.left_stride], flat[right + k * line.right_stride])
