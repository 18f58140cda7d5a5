"""Finds the peaks and troughs of what depends on time alone, however brief, by interval arithmetic."""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Mask
from patchmodel.expressions.bounds import Bounds, result_bounds
from patchmodel.expressions.program import TIME, Instruction, Program
from patchmodel.expressions.ramps import people_slots

_FIRST_CELLS = 64
_STEEP = 0.1  # of a value's largest: the most that it may change within a cell
_HIDDEN = 0.02  # of the value nearby: the most by which its bounds may pass what was seen of it
_NEGLIGIBLE = 1e-9  # of its largest
_FINEST = 1e-12  # of the whole time
_MOST_VALUES = 4_000_000  # cells times columns, beyond which the search stops where it is


class Peak(NamedTuple):
    time: float
    is_large: bool  # beside the largest that its value ever is, rather than only beside its surroundings


class TimeCourses:
    """The values that depend on time alone, and that rates use as they are, each patch's in a column."""

    def __init__(self, program: Program, inputs: int, used: np.ndarray) -> None:
        """`used` has the offsets that channels read."""
        others = people_slots(program, inputs) | set(program.settings[0].tolist())
        others |= {slot.start for slot in program.infectiousness.values()}
        self._template, self._instructions, timed, handed_on = program.template, list[Instruction](), {TIME}, set()
        for instruction in program.instructions:
            starts = {operand.start for operand in instruction.operands}
            if starts & others:
                others.add(instruction.result.start)
                handed_on |= starts
            elif starts & timed:
                timed.add(instruction.result.start)
                self._instructions.append(instruction)
        results = [instruction.result for instruction in self._instructions]
        self._slots = [s for s in results if s.start in handed_on or ((s.start <= used) & (used < s.stop)).any()]
        self._columns = sum(slot.stop - slot.start for slot in self._slots)

    def mesh(self, edges: Floats) -> Floats:
        """Times between which nothing is hidden. The values may jump at the `edges`, which run from 0 to the end."""
        points = np.union1d(edges, np.linspace(0, edges[-1], _FIRST_CELLS + 1))
        if not self._slots:
            return points
        start, stop, found = points[:-1], np.nextafter(points[1:], 0), [points]
        largest, budget = np.zeros(self._columns), _MOST_VALUES
        while start.size and (budget := budget - start.size * self._columns) > 0:
            middle = (start + stop) / 2
            seen = np.nan_to_num([self.values(times) for times in (start, middle, stop)], posinf=0, neginf=0)
            largest = np.maximum(largest, np.abs(seen).max(axis=(0, 1)))
            (low, high), least, most = self._bounds(start, stop), seen.min(axis=0), seen.max(axis=0)
            slack = _HIDDEN * np.abs(seen).max(axis=0) + _NEGLIGIBLE * largest + 1e-300
            unresolved = (high > most + slack) | (low < least - slack) | (most - least > _STEEP * largest)
            split = unresolved.any(axis=1) & (stop - start > _FINEST * edges[-1])
            found.append(middle)
            start, stop = np.append(start[split], middle[split]), np.append(middle[split], stop[split])
        return np.unique(np.concatenate(found))

    def peaks(self, mesh: Floats, span: float) -> list[Peak]:
        """The turning points near which a value changes markedly within `span`. A flat top has one at each end."""
        if not self._slots:
            return []
        values = np.nan_to_num(self.values(mesh), posinf=0, neginf=0)
        slopes, largest = np.sign(np.diff(values, axis=0)), np.abs(values).max(axis=0)
        turns: Mask = slopes[1:] != slopes[:-1]
        rows = 1 + np.flatnonzero(turns.any(axis=1))
        at, turns = values[rows], turns[rows - 1]
        # No round proportion of the span, which may well be a whole number of periods.
        sides = [self.values((mesh[rows] + sign * 0.382 * span).clip(0, mesh[-1])) - at for sign in (-1, 1)]
        change = np.abs(np.nan_to_num(sides, posinf=0, neginf=0))
        is_marked = (turns & (change.max(axis=0) > _STEEP * np.abs(at) + _NEGLIGIBLE * largest)).any(axis=1)
        is_large = (turns & (change.min(axis=0) > _STEEP * largest)).any(axis=1)
        return list(map(Peak, mesh[rows][is_marked].tolist(), is_large[is_marked].tolist()))

    def values(self, times: Floats) -> Floats:
        known = {TIME: times[:, None]}
        for instruction in self._instructions:
            operands = [known.get(operand.start, self._template[operand]) for operand in instruction.operands]
            known[instruction.result.start] = instruction.on_rows(operands)
        return np.hstack([known[slot.start] for slot in self._slots])

    def _bounds(self, start: Floats, stop: Floats) -> Bounds:
        known = {TIME: (start[:, None], stop[:, None])}
        for instruction in self._instructions:
            operands = [known.get(o.start) or (self._template[o], self._template[o]) for o in instruction.operands]
            known[instruction.result.start] = result_bounds(instruction, operands)
        low, high = (np.hstack([known[slot.start][side] for slot in self._slots]) for side in (0, 1))
        return low, high
