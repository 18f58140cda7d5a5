"""The dependency graph (Gibson and Bruck, 2000): what must be worked out again after an event, value by value.

Following time and every total() exactly would touch every patch at every event. So each is *enclosed* in an interval,
as in the rejection SSA of Thanh, Priami and Zunino (2014). What depends on them is *bounded*: only its bounds are kept
up to date, for as long as they stay inside.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from patchmodel.arrays import Floats, Ints, Mask, Sparse
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import PEOPLE, TIME
from patchmodel.system import System

SUM = int(Op.NETWORK)  # a total is a network's row of ones
SLOT = np.dtype([("op", "i4"), ("left", "u4"), ("right", "u4"), ("bounded", "?"), ("enclosed", "?")], align=True)


class Lists(NamedTuple):
    """List k is `item[start[k] : start[k + 1]]`, in ascending order."""

    start: np.ndarray
    item: np.ndarray
    weight: Floats


def lists(rows: Sparse) -> Lists:
    rows = sparse.csr_array(rows, dtype=float)
    rows.sum_duplicates()
    return Lists(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data.copy())


def incidence(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    return sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=shape)


class Dependencies:
    """A slot's operands come before it, so ascending order is an order of evaluation."""

    def __init__(self, system: System) -> None:
        self._header = PEOPLE + system.inputs
        self._shifts = np.cumsum([0, *[program.template.size - self._header for program in system.programs]])
        size = self._header + int(self._shifts[-1])
        self.slots = np.zeros(size, SLOT)
        self.slots["enclosed"][TIME] = True
        self.terms = sparse.csr_array((size, size))  # each sum's weights
        self._links = sparse.csr_array((size, size))  # from each slot to its operands
        for phase, program in enumerate(system.programs):
            for op, result, operands, matrix in program.instructions:
                self._add(op, self.moved(phase, np.r_[result]), [self.moved(phase, np.r_[o]) for o in operands], matrix)

    def template(self, system: System) -> Floats:
        """The slots with the constants filled in, for this system or another of its family."""
        own = [program.template[self._header :] for program in system.programs]
        return np.concatenate([system.disease.program.template[: self._header], *own])

    def moved(self, phase: int, offsets: Ints) -> Ints:
        """Where a program's values are among the slots. The programs share their inputs."""
        return offsets + self._shifts[phase] * (offsets >= self._header)

    @property
    def uncertain(self) -> Mask:
        return self.slots["bounded"] | self.slots["enclosed"]

    def affected(self) -> Sparse:
        """By input: itself and the slots that change with it, stopping at one that is enclosed."""
        inputs = sparse.eye_array(self.slots.size, format="csr")[PEOPLE : self._header]
        return _closure(inputs, sparse.diags_array(1.0 * ~self.slots["enclosed"]) @ self._links.T)

    def needed(self, reads: Sparse) -> Sparse:
        """For each row of slots to be read, the bounded ones that must first be worked out exactly."""
        bounded = sparse.diags_array(1.0 * self.slots["bounded"])
        return _closure(reads @ bounded, self._links @ bounded)

    def _add(self, op: Op, result: Ints, operands: list[Ints], matrix: Sparse) -> None:
        slots, shape = self.slots, self._links.shape
        bounded = any(self.uncertain[operand[0]] for operand in operands)
        slots["bounded"][result], slots["enclosed"][result] = bounded, op is Op.TOTAL and not bounded
        if op in (Op.TOTAL, Op.NETWORK):
            edges = sparse.coo_array(np.ones((1, operands[0].size)) if op is Op.TOTAL else matrix)
            links = sparse.csr_array((edges.data, (result[edges.row], operands[0][edges.col])), shape=shape)
            slots["op"][result] = SUM
            self.terms = self.terms + links
        else:
            left, right = (np.broadcast_to(operand, result.shape) for operand in (operands[0], operands[-1]))
            links = incidence(np.tile(result, 2), np.append(left, right), shape)
            slots["op"][result], slots["left"][result], slots["right"][result] = op, left, right
        self._links = self._links + links.sign()


def _closure(start: Sparse, links: Sparse) -> Sparse:
    total = term = start
    while (term := (term @ links).sign()).nnz:
        total = total + term
    return total
