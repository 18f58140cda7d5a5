"""Lays terms out as a program."""

import numpy as np

from patchmodel.arrays import Floats, Ints, side_by_side
from patchmodel.expressions.program import PEOPLE, Instruction, Program
from patchmodel.expressions.terms import Term


class Assembler:
    def __init__(self, inputs: int) -> None:
        self._blocks: list[Floats] = [np.array([1.0, 0.0]), np.zeros(inputs)]
        self._length = PEOPLE + inputs
        self._slots: dict[Term, slice] = {}
        self._instructions: list[Instruction] = []

    def offsets(self, term: Term, patches: Ints, strata: Ints | int = 0) -> Ints:
        """Where the program leaves the term's value in each of these patches and strata."""
        self._place(term)
        return self._slots[term].start + term.index(patches, strata)

    def finish(self) -> Program:
        uses_time = any(term.uses_time for term in self._slots)
        infectiousness = {
            term.infectiousness_of: slot for term, slot in self._slots.items() if term.infectiousness_of is not None
        }
        pairs = [
            (np.r_[slot], term.setting + np.arange(term.length))
            for term, slot in self._slots.items()
            if term.setting is not None
        ]
        settings = np.hstack([np.empty((2, 0), np.int64), *pairs])
        noisy = [(np.r_[slot], np.r_[self._slots[t.operands[0]]]) for t, slot in self._slots.items() if t.is_noise]
        noise = np.hstack([np.empty((2, 0), np.int64), *noisy])
        template = side_by_side(self._blocks)
        return Program(template, tuple(self._instructions), uses_time, infectiousness, settings, noise)

    def _place(self, wanted: Term) -> None:
        # A stack instead of recursion: variables built on variables can run deep.
        stack = [wanted]
        while stack:
            term = stack[-1]
            missing = [operand for operand in term.operands if operand not in self._slots]
            if missing:
                stack += missing
            elif stack.pop() not in self._slots:
                self._slots[term] = self._emit(term)

    def _emit(self, term: Term) -> slice:
        if term.offset is not None:
            return slice(term.offset, term.offset + term.length)
        slot = slice(self._length, self._length + term.length)
        self._length = slot.stop
        is_factor = term.infectiousness_of is not None or term.is_noise
        self._blocks.append(np.full(term.length, float(is_factor)) if term.value is None else term.value)
        if term.op is not None:
            operands = tuple(self._slots[operand] for operand in term.operands)
            self._instructions.append(Instruction(term.op, slot, operands, term.matrix))
        return slot
