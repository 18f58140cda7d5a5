"""Reads from the form of a program's rates whether they repeat in time, and how often."""

import math
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import TIME, Instruction, Program
from patchmodel.expressions.ramps import people_slots

_WAVES = {Op.SIN: 2 * math.pi, Op.COS: 2 * math.pi, Op.TAN: math.pi}


class _Trend(NamedTuple):
    """A value that is `slope * t`, plus something that repeats with these periods. The slope is NaN for any other."""

    slope: Floats
    periods: frozenset[float] = frozenset()


_STEADY = _Trend(np.zeros(1))


def periods_of(program: Program, inputs: int, results: np.ndarray) -> frozenset[float] | None:
    """Those of the waves in the values at these offsets. None if some value changes with time and does not repeat."""
    values, with_people = program.run(np.zeros(inputs), 0), people_slots(program, inputs)
    trends = {TIME: _Trend(np.ones(1))}
    is_read = np.isin(np.arange(values.size), results)
    read = [trends[TIME]] if is_read[TIME] else []
    for line in program.instructions:
        if any(operand.start in trends for operand in line.operands):
            factors = [
                np.full(1, np.nan) if operand.start in trends or operand.start in with_people else values[operand]
                for operand in line.operands
            ]
            with np.errstate(all="ignore"):
                trends[line.result.start] = trend = _trend(
                    line, [trends.get(operand.start, _STEADY) for operand in line.operands], factors
                )
            if is_read[line.result].any():
                read.append(trend)
    if any(trend.slope.any() for trend in read):
        return None
    return frozenset().union(*[trend.periods for trend in read])


def _trend(line: Instruction, operands: list[_Trend], factors: list[Floats]) -> _Trend:
    """`factors` are the operands' values, or NaN where they are not constant."""
    op, slopes = line.op, [operand.slope for operand in operands]
    periods = frozenset().union(*[operand.periods for operand in operands])
    if not any(slope.any() for slope in slopes):
        return _Trend(_STEADY.slope, periods)
    if op in (Op.ADD, Op.SUBTRACT):
        total = slopes[0] + slopes[1] if op is Op.ADD else slopes[0] - slopes[1]
        return _Trend(np.where(np.abs(total) < 1e-12 * np.abs(slopes[0]), 0, total), periods)
    if op is Op.NEGATE:
        return _Trend(-slopes[0], periods)
    if op is Op.MULTIPLY:
        return _Trend(slopes[0] * factors[1] if slopes[0].any() else slopes[1] * factors[0], periods)
    if op in (Op.DIVIDE, Op.DIVIDE_OR_ZERO):
        return _Trend(slopes[0] / factors[1], periods)
    is_staircase = op in (Op.FLOOR, Op.CEIL)
    turn = 1.0 if is_staircase else factors[1] if op is Op.MOD else _WAVES.get(op, np.nan)
    if np.isnan(own := np.abs(turn / slopes[0])).any():
        return _Trend(np.full(1, np.nan))
    return _Trend(slopes[0] if is_staircase else _STEADY.slope, periods | set(own[own < np.inf].tolist()))
