"""Rewrites a program so that its rates no longer jump as people pass a threshold.

Where a rate switches off above a threshold and on below it, the ODE slides along the threshold (Filippov, 1988), and a
solver would cross it in every step. With a steep ramp in place of the jump it rests within the ramp instead, and that
tends to the sliding solution as the ramp narrows. A fixed number a day, such as doses / S, slides along S = 0 likewise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Sparse
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import PEOPLE, Instruction, Program

_THRESHOLDS = {Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL, Op.FLOOR, Op.CEIL}
# A flow runs dry well within the ramp of a comparison with 0, so that rates that use either agree with each other.
_DRY = 1e-2


class Ramp(NamedTuple):
    width: float  # as a proportion of the threshold
    few: float  # so many people are added to that width, for a threshold at 0


def people_slots(program: Program, inputs: int) -> set[int]:
    """Where the values begin that the instructions read or make, and that depend on people."""
    slots = {o.start for line in program.instructions for o in line.operands if PEOPLE <= o.start < PEOPLE + inputs}
    for instruction in program.instructions:
        if any(operand.start in slots for operand in instruction.operands):
            slots.add(instruction.result.start)
    return slots


def thresholds(program: Program, inputs: int) -> list[slice]:
    """The values that jump as people pass a threshold."""
    slots = people_slots(program, inputs)
    return [line.result for line in program.instructions if line.op in _THRESHOLDS and line.result.start in slots]


def has_thresholds(program: Program, inputs: int) -> bool:
    return bool(thresholds(program, inputs))


def with_ramps(program: Program, inputs: int, ramp: Ramp) -> Program:
    """Every value stays where it was. At the threshold itself a comparison is what it was."""
    writer = _Writer(program, inputs, ramp)
    for instruction in program.instructions:
        writer.rewrite(instruction)
    return replace(program, template=np.concatenate(writer.blocks), instructions=tuple(writer.instructions))


class _Writer:
    def __init__(self, program: Program, inputs: int, ramp: Ramp) -> None:
        self.blocks, self.instructions = [program.template], list[Instruction]()
        self._length, self._inputs, self._ramp = program.template.size, inputs, ramp
        self._people = people_slots(program, inputs)
        self._makers = {instruction.result.start: instruction for instruction in program.instructions}
        self._magnitudes: dict[int, slice] = {}
        self._zero, self._one, self._width = (self._constant(value) for value in (0.0, 1.0, ramp.width))

    def rewrite(self, instruction: Instruction) -> None:
        op, result, operands, _ = instruction
        if op in _THRESHOLDS and result.start in self._people:
            rounded = op in (Op.FLOOR, Op.CEIL)
            value = self._staircase(op, operands[0]) if rounded else self._comparison(op, *operands)
            instruction = Instruction(Op.ADD, result, (value, self._zero))
        elif op is Op.DIVIDE_OR_ZERO and self._is_count(count := operands[1]):
            at_least = self._emit(Op.MAX, count, self._constant(_DRY * self._ramp.few))
            divisor = self._emit(Op.MULTIPLY, at_least, self._emit(Op.GREATER, count, self._zero))
            instruction = Instruction(op, result, (operands[0], divisor))
        self.instructions.append(instruction)

    def _comparison(self, op: Op, left: slice, right: slice) -> slice:
        larger, smaller = (left, right) if op in (Op.GREATER, Op.GREATER_EQUAL) else (right, left)
        magnitude = self._emit(Op.ADD, self._magnitude(left), self._magnitude(right))
        return self._step_up(self._emit(Op.SUBTRACT, larger, smaller), magnitude, op in (Op.GREATER, Op.LESS))

    def _staircase(self, op: Op, operand: slice) -> slice:
        rounded, magnitude = self._emit(op, operand), self._magnitude(operand)
        if op is Op.FLOOR:
            below, edge = rounded, self._emit(Op.ADD, rounded, self._one)
        else:
            below = edge = self._emit(Op.SUBTRACT, rounded, self._one)
        return self._emit(
            Op.ADD, below, self._step_up(self._emit(Op.SUBTRACT, operand, edge), magnitude, op is Op.CEIL)
        )

    def _step_up(self, gap: slice, magnitude: slice, is_strict: bool) -> slice:
        """From 0 to 1: just above a gap of 0 if strict, and else just below it."""
        rise = self._emit(Op.DIVIDE_OR_ZERO, gap, self._emit(Op.MULTIPLY, magnitude, self._width))
        if not is_strict:
            rise = self._emit(Op.ADD, rise, self._one)
        return self._emit(Op.MIN, self._one, self._emit(Op.MAX, self._zero, rise))

    def _magnitude(self, slot: slice) -> slice:
        """The value with no term cancelling another, so that I - 200 > 0 gets the ramp of I > 200."""
        if slot.start not in self._magnitudes:
            maker = self._makers.get(slot.start) if slot.start in self._people else None
            if self._is_input(slot):
                magnitude = self._emit(Op.ADD, slot, self._constant(self._ramp.few / self._ramp.width))
            elif maker and maker.op in (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.NEGATE, Op.TOTAL, Op.NETWORK):
                op = {Op.SUBTRACT: Op.ADD, Op.NEGATE: Op.ABS}.get(maker.op, maker.op)
                magnitude = self._emit(op, *map(self._magnitude, maker.operands), matrix=maker.matrix)
            elif maker and maker.op in (Op.DIVIDE, Op.DIVIDE_OR_ZERO):
                divisor = self._emit(Op.ABS, maker.operands[1])
                magnitude = self._emit(Op.DIVIDE_OR_ZERO, self._magnitude(maker.operands[0]), divisor)
            else:
                magnitude = self._emit(Op.ABS, slot)
            self._magnitudes[slot.start] = magnitude
        return self._magnitudes[slot.start]

    def _is_count(self, slot: slice) -> bool:
        """A sum of compartments, perhaps kept from 0 by a small constant."""
        maker = self._makers.get(slot.start)
        if maker and maker.op in (Op.ADD, Op.MAX, Op.TOTAL, Op.NETWORK) and slot.start in self._people:
            return all(self._is_count(operand) or operand.start not in self._people for operand in maker.operands)
        return self._is_input(slot)

    def _is_input(self, slot: slice) -> bool:
        return PEOPLE <= slot.start < PEOPLE + self._inputs

    def _emit(self, op: Op, *operands: slice, matrix: Sparse = None) -> slice:
        length = matrix.shape[0] if op is Op.NETWORK else 1 if op is Op.TOTAL else max(map(self._length_of, operands))
        result = self._constant(np.zeros(length))
        self.instructions.append(Instruction(op, result, operands, matrix))
        return result

    def _constant(self, value: Floats | float) -> slice:
        self.blocks.append(np.atleast_1d(value))
        slot = slice(self._length, self._length + self.blocks[-1].size)
        self._length = slot.stop
        return slot

    @staticmethod
    def _length_of(slot: slice) -> int:
        return slot.stop - slot.start
