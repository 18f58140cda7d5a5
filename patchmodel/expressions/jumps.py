"""Finds the times at which a program's rates jump, so that no solver steps over a short pulse."""

from dataclasses import replace

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.expressions.operations import JUMPING, Op
from patchmodel.expressions.program import TIME, Instruction, Program
from patchmodel.expressions.ramps import people_slots

_GRID_POINTS = 20_000
_VALUES_AT_ONCE = 1_000_000


def jump_times(program: Program, inputs: int, end: float, grid: Floats | None = None) -> Floats:
    """Sorted times in (0, end) at which a comparison, mod, floor or ceil of time alone changes.

    Each is the first double on the far side of its jump. One that is undone between two points of the
    `grid` is missed.
    """
    instructions = _of_time_alone(program, inputs)
    if not any(instruction.op in JUMPING for instruction in instructions):
        return np.empty(0)
    program = replace(program, template=program.run(np.zeros(inputs), 0))  # with what comes from settings alone
    widest = max(result.stop - result.start for _, result, _, _ in instructions)
    grid = np.linspace(0, end, _GRID_POINTS + 1) if grid is None else grid
    batch = max(1, _VALUES_AT_ONCE // widest)
    found = []
    for first in range(0, grid.size - 1, batch):
        edges = grid[first : first + batch + 1]
        found.append(_bisect(program, instructions, edges[:-1], edges[1:]))
    times = np.unique(np.concatenate(found))
    return times[(times > end * 1e-15) & (times < end)]


def _of_time_alone(program: Program, inputs: int) -> list[Instruction]:
    with_people = people_slots(program, inputs)
    chosen, with_time = [], {TIME}
    for instruction in program.instructions:
        if instruction.result.start not in with_people and with_time & {o.start for o in instruction.operands}:
            with_time.add(instruction.result.start)
            chosen.append(instruction)
    return chosen


def _bisect(program: Program, instructions: list[Instruction], low: Floats, high: Floats) -> Floats:
    found = [np.empty(0)]
    earliest = high[-1] * 1e-18  # doubles crowd near 0
    while low.size:
        differs = (_branches(program, instructions, low) != _branches(program, instructions, high)).any(axis=1)
        low, high = low[differs], high[differs]
        middle = (low + high) / 2
        split = (low < middle) & (middle < high) & (high > earliest)
        found.append(high[~split])
        low, high = np.append(low[split], middle[split]), np.append(middle[split], high[split])
    return np.concatenate(found)


def _branches(program: Program, instructions: list[Instruction], times: Floats) -> Floats:
    """One row per time, which changes only when some operation jumps."""
    known = {TIME: times[:, None]}
    branches = []
    for instruction in instructions:
        values = [known.get(operand.start, program.template[operand]) for operand in instruction.operands]
        known[instruction.result.start] = value = instruction.on_rows(values)
        if instruction.op is Op.MOD:
            with np.errstate(all="ignore"):
                branches.append(np.floor_divide(*values))
        elif instruction.op in JUMPING:
            branches.append(value)
    return np.nan_to_num(np.hstack(branches))
