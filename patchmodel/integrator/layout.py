"""A system as the flat arrays that the ODE's kernels read.

Their vectors hold the states, then one entry for the outside, then the *counters*, which integrate the incidence.
The outside always holds one person, so that a birth is a channel like any other.
"""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import Program
from patchmodel.expressions.ramps import thresholds
from patchmodel.integrator.exchanges import Exchanges, exchanges_of
from patchmodel.integrator.strips import Strips, strips_of
from patchmodel.system import OUTSIDE, By, System

DISEASE, MOVEMENT, CONDITIONS = range(3)  # the programs
FIRST_VALUE, FIRST_INSTRUCTION, FIRST_CHANNEL, VARIES = range(4)  # the columns of `parts`
SOURCE, TARGET, FIRST, SECOND, COUNTER = range(5)  # the rows of `channels`
LANES = 4  # a vector's length is a multiple of this, so that vectorised loops have no remainder


class Layout(NamedTuple):
    """Indices are unsigned, which spares a test for negative ones, and short, as reading them is most of the work."""

    parts: Ints  # a row for each program, and one for where the last ends
    # A row is (op, length, result, left, left's stride, right, right's stride). TOTAL's length is its operand's.
    # NETWORK's right is its matrix's first row.
    instructions: np.ndarray
    row_starts: np.ndarray  # of all the networks, stacked as compressed sparse rows
    neighbours: np.ndarray
    links: Floats
    inputs: np.ndarray  # by place, and by home if residents are counted: the input to which each state adds
    channels: np.ndarray
    weights: Floats
    values: Floats  # those of all programs
    thresholds: np.ndarray  # those of the rates' values that jump as people pass one
    strips: Strips
    exchanges: Exchanges
    input_count: int
    size: float
    states: int
    counters: int
    alarm: int  # where the conditions leave how many of them are met

    @property
    def width(self) -> int:
        """With one more counter, for the channels that nobody asks about."""
        return -(-(self.states + self.counters + 2) // LANES) * LANES

    @property
    def work(self) -> int:
        """About what one evaluation costs, in units of a channel."""
        return 20 + self.states + self.weights.size + self.values.size

    def vectors(self, count: int) -> Floats:
        vectors = np.zeros((count, self.width))
        vectors[:, self.states] = 1
        return vectors

    def with_numbers_of(self, system: System) -> "Layout":
        """For a system that differs only in its parameters."""
        weights, values = _numbers(system)
        strips, exchanges = self.strips.with_rates_of(system.disease), self.exchanges.with_rates_of(system.movement)
        return self._replace(weights=weights, values=values, strips=strips, exchanges=exchanges)

    def take_settings(self, system: System, time: float) -> None:
        if system.schedule:
            settings = system.settings(time)
            for program, first in zip(system.programs, self.parts[:, FIRST_VALUE].tolist(), strict=False):
                program.set_settings(self.values[first:], settings)


def lay_out(system: System, incidence_by: By | None = None) -> Layout:
    states, programs = system.states, system.programs
    counters = system.counters if incidence_by else 0
    channels = np.empty((5, sum(phase.source.size for phase in system.phases)), np.uint32)
    code, parts, value, channel, jumping = _Code(), [], 0, 0, [np.empty(0, int)]
    for k, program in enumerate(programs):
        parts.append((value, len(code.rows), channel, k == CONDITIONS or not system.phases[k].is_constant))
        code.add(program, value)
        if k != CONDITIONS:
            phase = system.phases[k]
            if system.has_thresholds:
                jumping += [value + np.r_[slot] for slot in thresholds(program, system.inputs)]
            own = channels[:, channel : (channel := channel + phase.source.size)]
            own[SOURCE] = np.where(phase.source == OUTSIDE, states, phase.source)
            own[TARGET] = np.where(phase.target == OUTSIDE, states, phase.target)
            own[FIRST], own[SECOND] = phase.first + value, phase.second + value
            own[COUNTER] = states + 1 + (system.slots(incidence_by) if incidence_by and k == DISEASE else counters)
        value += program.template.size
    parts += [(value, len(code.rows), channel, False)] * (4 - len(parts))
    switches = system.schedule and system.schedule.switches
    return Layout(
        np.array(parts, np.int64),
        np.array(code.rows, np.uint32).reshape(-1, 7),
        np.concatenate(code.row_starts).astype(np.uint32),
        np.concatenate(code.neighbours).astype(np.uint32),
        np.concatenate(code.links),
        np.array(system.inputs_of_states.T, np.uint32, order="C"),
        channels,
        *_numbers(system),
        np.concatenate(jumping).astype(np.uint32),
        strips_of(system.disease, channels[COUNTER]),
        exchanges_of(system.movement, states),
        system.inputs,
        float(system.size),
        states,
        counters,
        int(parts[CONDITIONS][FIRST_VALUE] + switches.alarm) if switches else 0,
    )


def _numbers(system: System) -> tuple[Floats, Floats]:
    return (
        np.concatenate([phase.weight for phase in system.phases]),
        np.concatenate([program.template for program in system.programs]),
    )


class _Code:
    def __init__(self) -> None:
        self.rows: list[tuple[int, ...]] = []
        self.row_starts, self.neighbours, self.links = [np.zeros(1, int)], [np.empty(0, int)], [np.empty(0)]

    def add(self, program: Program, first: int) -> None:
        for op, result, operands, matrix in program.instructions:
            left, right = operands[0], operands[-1]
            lengths = [slot.stop - slot.start for slot in (result, left, right)]
            other = first + right.start
            if op is Op.NETWORK:
                other, rows = sum(map(len, self.row_starts)) - 1, matrix.tocsr()
                self.row_starts.append(rows.indptr[1:].astype(int) + self.row_starts[-1][-1])
                self.neighbours.append(rows.indices.astype(int) + first + left.start)
                self.links.append(rows.data)
            length = lengths[op is Op.TOTAL]
            self.rows.append(
                (op, length, first + result.start, first + left.start, lengths[1] > 1, other, lengths[2] > 1)
            )
