"""Expressions as a flat list of instructions over one array of values.

A program is data, so no scenario ever causes source code to be generated or compiled. NumPy runs
it here, the compiled engines interpret it, and the ODE differentiates it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints, Sparse, lock_arrays
from patchmodel.expressions.operations import ELEMENTWISE, Op

# The array of values starts with 1, the time, and the people present by compartment, stratum and patch.
ONE, TIME, PEOPLE = 0, 1, 2


class Instruction(NamedTuple):
    """`values[result] = op(values[operand], ...)`. An operand of length 1 serves every patch."""

    op: Op
    result: slice
    operands: tuple[slice, ...]
    matrix: Sparse = None

    def on_rows(self, operands: list[Floats]) -> Floats:
        """Its result where the operands have a row for each of many times, and the patches along it."""
        with np.errstate(all="ignore"):
            if self.op is Op.TOTAL:
                return operands[0].sum(axis=-1, keepdims=True)
            if self.op is Op.NETWORK:
                return (self.matrix @ operands[0].T).T
            return ELEMENTWISE[self.op](*operands).astype(float)


@dataclass(frozen=True, eq=False)
class Program:
    template: Floats  # the array of values with its constants filled in
    instructions: tuple[Instruction, ...]
    uses_time: bool
    infectiousness: dict[int, slice]  # by compartment: where its mean infectiousness by stratum and patch goes
    settings: Ints  # two rows: where each setting that it reads goes, and which that is
    noise: Ints  # two rows: where each factor of environmental noise goes (1 unless it is drawn), and its intensity

    def __post_init__(self) -> None:
        lock_arrays(self)

    def set_infectiousness(self, values: Floats, means: Floats | None) -> None:
        """`means` is by compartment, and by stratum and patch."""
        for compartment, slot in self.infectiousness.items():
            values[slot] = 1 if means is None else means[compartment]

    def set_settings(self, values: Floats, settings: Floats) -> None:
        values[self.settings[0]] = settings[self.settings[1]]

    def run(
        self,
        present: Floats,
        time: Floats | float,
        infectiousness: Floats | None = None,
        settings: Floats | None = None,
        noise: Floats | None = None,
    ) -> Floats:
        """`present` may have one column for each of many populations, and then so have the values."""
        values = self.template.copy() if present.ndim == 1 else np.repeat(self.template[:, None], present.shape[1], 1)
        values[TIME] = time
        self.set_infectiousness(values, infectiousness)
        if settings is not None:
            self.set_settings(values, settings)
        if noise is not None:
            values[self.noise[0]] = noise
        values[PEOPLE : PEOPLE + len(present)] = present
        # Whoever reads a rate checks it, and only where someone is exposed to it.
        with np.errstate(all="ignore"):
            for op, result, operands, matrix in self.instructions:
                if op is Op.TOTAL:
                    values[result] = values[operands[0]].sum(axis=0)
                elif op is Op.NETWORK:
                    values[result] = matrix @ values[operands[0]]
                else:
                    values[result] = ELEMENTWISE[op](*[values[operand] for operand in operands])
        return values
