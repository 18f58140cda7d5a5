"""Takes the backward equations across a panel: by the pair of Dormand and Prince (1980), or step by step.

The unknowns have a row for each slot. Along a row are the types of case, which differ in infectiousness, and within
each type the columns, which are separate problems.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from ode_reference.threshold.varying.coefficients import BIRTHS, END, MOVES, TRANSITIONS
from patchmodel.arrays import Floats
from patchmodel.compiled.jit import helper

_STAGES = 7
# A row for each stage: its weights, and then its time. The last row has the weights of the error.
TABLEAU = np.zeros((_STAGES + 1, _STAGES + 1))
TABLEAU[:6, :5], TABLEAU[6, :6], TABLEAU[7, :7], TABLEAU[:7, 7] = RK45.A, RK45.B, RK45.E, [*RK45.C, 1]
_WORK_AT_ONCE = 20_000_000  # between chances to notice Ctrl-C
_STEPS_AT_ONCE = 100  # in which no value can leave the range of floats


class Process(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    parts: np.ndarray
    changing: np.ndarray
    coefficients: Floats  # those of the moment
    fertility: Floats  # by infected state: a factor on its offspring
    factors: Floats  # of infectiousness, by type
    weights: Floats
    unit: Floats  # by column: the probability that a value of 1 stands for, or 0 if values are expected numbers
    tolerance: float  # the relative error allowed in a step
    floor: float  # of the largest value in a column: smaller ones need not be relatively as accurate


class Space(NamedTuple):
    now: Floats
    trial: Floats
    slopes: Floats  # by stage
    retraced: Floats  # by slot and column
    largest: Floats  # along a row
    length: Floats  # of the next step


def make_space(states: int, slots: int, types: int, columns: int) -> Space:
    shape = states + 2, types * columns
    return Space(
        np.zeros(shape),
        np.zeros(shape),
        np.zeros((_STAGES, *shape)),
        np.zeros((slots, columns)),
        np.zeros(shape[1]),
        np.full(1, np.inf),
    )


def integrate_back(
    process: Process, space: Space, tableau: Floats, series: Floats, start: float, end: float, time: float, until: float
) -> float:
    """Within the panel from `start` to `end`. Returns the time reached, which may be short of `until`."""
    now, trial, slopes = space.now, space.trial, space.slopes
    rows, width = now.shape
    _read_coefficients(process, series, 2 * (time - start) / (end - start) - 1)
    _slopes(process, now, slopes[0], space.retraced)
    for _ in range(min(1 + _WORK_AT_ONCE // (_STAGES * width * (rows + process.source.size)), _STEPS_AT_ONCE)):
        length = min(space.length[0], time - until)
        for stage in range(1, _STAGES):
            _combine(trial, now, 1.0, slopes, tableau[stage], stage, length)
            _read_coefficients(
                process, series, 2 * (time - length * tableau[stage, _STAGES] - start) / (end - start) - 1
            )
            _slopes(process, trial, slopes[stage], space.retraced)
        _combine(slopes[1], now, 0.0, slopes, tableau[_STAGES], _STAGES, length)  # that stage has no weight here
        error = _error(slopes[1], now, trial, space.largest, process.floor) / process.tolerance
        proposed = length * (min(max(0.9 * error**-0.2, 0.2), 5.0) if error < math.inf else 0.2)
        if not error <= 1:
            space.length[0] = proposed
            continue
        _combine(now, trial, 1.0, slopes, tableau[0], 0, 0.0)
        _combine(slopes[0], slopes[_STAGES - 1], 1.0, slopes, tableau[0], 0, 0.0)
        if length == time - until:
            space.length[0] = max(proposed, min(space.length[0], 1e3 * proposed))
            return until
        time, space.length[0] = time - length, proposed
    return time


def step_back(
    process: Process, space: Space, step: float, series: Floats, start: float, end: float, time: float, until: float
) -> float:
    """Likewise, where times count steps. A case's offspring in a step are Poisson, and migrate within that step."""
    now, change, retraced = space.now, space.trial, space.retraced
    rows, width = now.shape
    states, columns = rows - 2, retraced.shape[1]
    for _ in range(min(1 + _WORK_AT_ONCE // (width * (rows + process.source.size)), _STEPS_AT_ONCE)):
        _read_coefficients(process, series, 2 * (time - 0.5 - start) / (end - start) - 1)
        for part in (MOVES, TRANSITIONS):
            if part == TRANSITIONS:
                _retrace(process, now, retraced)
            _changes(process, part, part + 1, now, change)
            for row in range(states):
                for k in range(width):
                    now[row, k] += step * change[row, k]
        for row in range(states):
            force = retraced[len(retraced) - states + row]
            for kind in range(process.factors.size):
                scale, own = step * process.fertility[row] * process.factors[kind], now[row, kind * columns :]
                for k in range(columns):
                    mean, unit = scale * force[k], process.unit[k]
                    own[k] += (1 - unit * own[k]) * (-math.expm1(-unit * mean) / unit if unit > 1e-100 else mean)
        time -= 1
        if time <= until:
            break
    return time


@helper
def _slopes(process: Process, values: Floats, slopes: Floats, retraced: Floats) -> None:
    """-dp/dt = G' p + (1 - p) F' p, where G takes cases from state to state."""
    states, columns = len(values) - 2, retraced.shape[1]
    _changes(process, TRANSITIONS, BIRTHS, values, slopes)
    _retrace(process, values, retraced)
    if values.shape[1] == 1:
        for row in range(states):
            force = process.fertility[row] * retraced[len(retraced) - states + row, 0]
            slopes[row, 0] += (1 - process.unit[0] * values[row, 0]) * force
        return
    for row in range(states):
        force = retraced[len(retraced) - states + row]
        for kind in range(process.factors.size):
            scale = process.fertility[row] * process.factors[kind]
            own, slope = values[row, kind * columns :], slopes[row, kind * columns :]
            for k in range(columns):
                slope[k] += (1 - process.unit[k] * own[k]) * scale * force[k]


@helper
def _changes(process: Process, first: int, stop: int, values: Floats, changes: Floats) -> None:
    """G' p, over these parts of the links."""
    width = values.shape[1]
    _clear(changes)
    for link in range(process.parts[first], process.parts[stop]):
        source, target, rate = process.source[link], process.target[link], process.coefficients[link]
        if width == 1:  # setting up a vectorised loop would cost more than its one turn
            changes[source, 0] += rate * (values[target, 0] - values[source, 0])
            continue
        for k in range(width):
            changes[source, k] += rate * (values[target, k] - values[source, k])


@helper
def _retrace(process: Process, values: Floats, retraced: Floats) -> None:
    columns = retraced.shape[1]
    _clear(retraced)
    if process.weights.size == 1:
        flat, own = retraced.reshape(-1), values.reshape(-1)
        for k in range(own.size):
            flat[k] = own[k]
    else:
        for row in range(len(values)):
            for kind in range(process.weights.size):
                for k in range(columns):
                    retraced[row, k] += process.weights[kind] * values[row, kind * columns + k]
    for link in range(process.parts[BIRTHS], process.parts[END]):
        source, target, slope = process.source[link], process.target[link], process.coefficients[link]
        if columns == 1:
            retraced[source, 0] += slope * retraced[target, 0]
            continue
        for k in range(columns):
            retraced[source, k] += slope * retraced[target, k]


@helper
def _clear(values: Floats) -> None:
    flat = values.reshape(-1)
    for k in range(flat.size):
        flat[k] = 0.0


@helper
def _read_coefficients(process: Process, series: Floats, where: float) -> None:
    """`where` is from -1 to 1. The spare row after the coefficients keeps the inner loop contiguous."""
    links = process.changing.size
    sums, polynomial, previous = process.coefficients[process.source.size :], 1.0, where
    for k in range(links):
        sums[k] = 0.0
    for degree in range(len(series)):
        for k in range(links):
            sums[k] += polynomial * series[degree, k]
        polynomial, previous = 2 * where * polynomial - previous, polynomial
    for k in range(links):
        process.coefficients[process.changing[k]] = sums[k]


@helper
def _combine(
    result: Floats, base: Floats, factor: float, slopes: Floats, weights: Floats, stages: int, length: float
) -> None:
    """`factor * base`, plus `length` times the first stages' slopes, weighted."""
    flat, start = result.reshape(-1), base.reshape(-1)
    for k in range(flat.size):
        flat[k] = factor * start[k]
    for stage in range(stages):
        if weights[stage]:
            weight, slope = length * weights[stage], slopes[stage].reshape(-1)
            for k in range(flat.size):
                flat[k] += weight * slope[k]


@helper
def _error(errors: Floats, before: Floats, after: Floats, largest: Floats, floor: float) -> float:
    """The largest relative one."""
    states, worst = len(before) - 2, 1e-20
    for k in range(largest.size):
        largest[k] = 1e-150
    for row in range(states):
        for k in range(largest.size):
            largest[k] = max(largest[k], abs(before[row, k]), abs(after[row, k]))
    for row in range(states):
        for k in range(largest.size):
            ratio = abs(errors[row, k]) / (abs(before[row, k]) + floor * largest[k])
            if not ratio < math.inf:
                return math.inf
            worst = max(worst, ratio)
    return worst
