"""The programs of the rates and the conditions value by value, with what must be worked out again after an event.

Time and every total() are *boxed*: an event's rate is bounded for as long as they stay in an interval,
since following them exactly would touch every patch at every event. What depends on them is *loose*.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from patchmodel.arrays import Floats, Ints, Mask, Sparse
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import PEOPLE, TIME
from patchmodel.system import System

SUM = int(Op.NETWORK)  # a total is a network's row of ones
SLOT = np.dtype([("op", "i4"), ("left", "u4"), ("right", "u4"), ("loose", "?"), ("boxed", "?")], align=True)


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
        own = [program.template[self._header :] for program in system.programs]
        self._shifts = np.cumsum([0, *map(len, own)])
        self.template = np.concatenate([system.disease.program.template[: self._header], *own])
        size = self.template.size
        self.slots = np.zeros(size, SLOT)
        self.slots["boxed"][TIME] = True
        self.terms = sparse.csr_array((size, size))  # each sum's weights
        self._links = sparse.csr_array((size, size))  # from each slot to its operands
        for phase, program in enumerate(system.programs):
            for op, result, operands, matrix in program.instructions:
                self._add(op, self.moved(phase, np.r_[result]), [self.moved(phase, np.r_[o]) for o in operands], matrix)

    def moved(self, phase: int, offsets: Ints) -> Ints:
        """Where a program's values are among the slots. The programs share their inputs."""
        return offsets + self._shifts[phase] * (offsets >= self._header)

    @property
    def uncertain(self) -> Mask:
        return self.slots["loose"] | self.slots["boxed"]

    def affected(self) -> Sparse:
        """By input: itself and the slots that change with it, stopping at a box."""
        inputs = sparse.eye_array(self.slots.size, format="csr")[PEOPLE : self._header]
        return _closure(inputs, sparse.diags_array(1.0 * ~self.slots["boxed"]) @ self._links.T)

    def needed(self, reads: Sparse) -> Sparse:
        """For each row of slots to be read, the loose ones that must first be worked out exactly."""
        loose = sparse.diags_array(1.0 * self.slots["loose"])
        return _closure(reads @ loose, self._links @ loose)

    def _add(self, op: Op, result: Ints, operands: list[Ints], matrix: Sparse) -> None:
        slots, shape = self.slots, self._links.shape
        loose = any(self.uncertain[operand[0]] for operand in operands)
        slots["loose"][result], slots["boxed"][result] = loose, op is Op.TOTAL and not loose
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
