"""Dormand and Prince's Runge-Kutta method of order 8, with its interpolation (Hairer, Nørsett and Wanner, 1993).

The kernel takes one span, within which nothing jumps. It can return at any step or output, and go on from there.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.compiled.jit import helper, inlined
from patchmodel.integrator.interpreter import is_alarmed
from patchmodel.integrator.layout import Layout
from patchmodel.integrator.slopes import LIMITS, slopes
from patchmodel.integrator.tableau import AT_END, FIFTH_ORDER, NODES, SKIPS, SLOPES, TERMS, THIRD_ORDER

# Why the kernel returned. After the first three it can go on.
PAUSED, FULL, DOUBTFUL, FINISHED, ALARMED, ARRIVED, EXPLODED, STUCK = range(8)
NOW, NEXT, TRIAL = range(3)  # the rows of `states`
CROSSINGS = 2  # the last row of `sides`
_MOST_CROSSINGS = 8  # of one threshold. The solution may then be sliding along it, or ringing about it.
_DENSE_SKIP = 5  # the interpolation and the error use no slope between the first and this
_index = np.uint32  # which spares a test for negative ones

RUN = np.dtype(
    [
        *[(name, float) for name in ("start", "stop", "latest", "rtol", "longest", "longest_first")],
        *LIMITS,
        ("arrival", float),  # it returns once more than this are infected
        ("lowest", float),  # the fewest infected so far
        ("elapsed", float),  # counted from the start, since a step after a first case can be too short to add to that
        ("length", float),  # of the last step
        ("reach", float),  # the proportion of it that counts: less than 1 if a condition cut it short
        ("proposed", float),  # the next step
        ("error", float),  # of the last step
        ("looks", int),  # at the conditions in each step
        ("samples", int),  # outputs in each step, or 0 for those at given times
        ("sample", int),  # how many of them are made
        ("output", int),  # how many given times are passed
        ("rows", int),  # how many rows of output are filled
        ("steps", int),  # in this span
        ("pause", int),  # it returns after this many
        ("outcome", int),
        ("is_new", bool),  # whether the span is yet to begin
        ("is_recording", bool),  # whether outputs within the last step remain
    ],
    align=True,
)


class Space(NamedTuple):
    states: Floats
    slopes: Floats
    weights: Floats  # of the slopes, for a time within the step
    atol: Floats  # by state, and then for the outside and the counters
    peers: np.ndarray  # two rows like that: entries, the lesser of which is also a yardstick for its error
    sides: Floats  # by threshold: its value now, and next, and how often it has changed in this span
    infected: Floats  # 1 for an infected state
    times: Floats  # of the outputs
    columns: np.ndarray  # by state: where it adds to the output
    passed: Floats  # by counter: since the last output, less what the step had counted by then
    when: Floats  # by row of output
    people: Floats
    incidence: Floats


def dop853(layout: Layout, run: Any, space: Space, tableau: Floats) -> int:
    n, k = layout.states, space.slopes
    now, new, trial = space.states[NOW], space.states[NEXT], space.states[TRIAL]
    may_grow = True
    while True:
        while run.is_recording:
            reached = run.stop if run.outcome == FINISHED else run.start + (run.elapsed + run.reach * run.length)
            if run.samples:
                proportion = run.reach * (run.sample + 1) / run.samples
                time = min(run.start + (run.elapsed + proportion * run.length), run.latest)
                is_due = run.sample < (run.samples if run.steps else 1)
            else:
                time = space.times[run.output] if run.output < len(space.times) else math.inf
                proportion = min(((time - run.start) - run.elapsed) / run.length, 1.0) if run.steps else 0.0
                # One at the very end of the span comes after the interventions there.
                is_due = time < reached or (time == reached and run.steps == 0)
            if not is_due:
                run.is_recording, run.elapsed = False, run.elapsed + run.reach * run.length
                infected = 0.0
                for state in range(n):
                    now[state] = new[state]
                    infected += new[state] * space.infected[state]
                for counter in range(layout.counters):
                    space.passed[counter] += new[n + 1 + counter]
                run.lowest = min(run.lowest, infected)
                if run.outcome != PAUSED:
                    return run.outcome
                if infected > run.arrival and run.steps:
                    return ARRIVED
                if run.steps >= run.pause:
                    return PAUSED
            elif run.rows == len(space.when):
                return FULL
            else:
                _interpolate(trial, now, k, tableau, space.weights, run.length, proportion)
                row = run.rows
                for column in range(space.people.shape[1]):
                    space.people[row, column] = 0.0
                for state in range(n):
                    space.people[row, space.columns[state]] += trial[state]
                for counter in range(layout.counters):
                    space.incidence[row, counter] = space.passed[counter] + trial[n + 1 + counter]
                    space.passed[counter] = -trial[n + 1 + counter]
                space.when[row] = time
                run.rows, run.output, run.sample = row + 1, run.output + 1, run.sample + 1

        left = (run.stop - run.start) - run.elapsed
        if run.is_new:
            run.length = 0.0
        else:
            run.length = min(run.proposed, run.longest)
            if run.length * (1 + 1e-9) >= left:
                run.length = left
            elif not run.length > 2e-15 * run.elapsed + 1e-280:
                return STUCK
            if run.steps and may_grow:
                for entry in range(k.shape[1]):
                    k[0, entry] = k[AT_END, entry]
        length, error, doubtful = run.length, 0.0, False
        for stage in range(0 if run.is_new else 1, SLOPES):
            point = new if stage % AT_END == 0 else trial
            if stage == AT_END:
                error = _complete(space, tableau, length, run.rtol)
                if not error <= 1:
                    break
            else:
                _combine(point, now, k, tableau[stage], _index(tableau[SKIPS, stage]), _index(stage), length)
            time = run.start + (run.elapsed + tableau[NODES, stage] * length)
            in_doubt = slopes(layout, run, point, min(time, run.latest), k[stage])
            if stage % AT_END == 0:
                doubtful = in_doubt
                # Between two thresholds a rate may have been on, although no slope has seen that.
                if _thresholds_passed(layout, space.sides) > 1 and length > 1e-9 * (run.stop - run.start):
                    error = 100.0
                    break
                is_looked_into = run.looks or run.samples or length == left or space.times[run.output] <= time
                if stage == 0 or not is_looked_into:
                    break
        if not error <= 1:
            run.proposed, may_grow = length * (max(0.2, 0.9 * error**-0.125) if error < math.inf else 0.2), False
            continue

        run.outcome, run.reach, run.sample, run.is_recording = FINISHED if length == left else PAUSED, 1.0, 0, True
        if _note_crossings(space.sides, run.is_new) >= _MOST_CROSSINGS and run.outcome == PAUSED:
            run.outcome = STUCK
        if run.is_new:
            run.is_new, run.error, run.proposed = False, 1.0, run.longest_first
            for state in range(n):
                if now[state] != 0 and k[0, state] != 0:
                    held = abs(now[state]) + space.atol[state] / run.rtol
                    run.proposed = min(run.proposed, 0.05 * held / abs(k[0, state]))
        else:
            # The last error damps the swings of a step that stability limits (Gustafsson, 1991).
            error = max(error, 1e-12)
            run.proposed = length * min(0.94 * error**-0.117 * run.error**0.04, 10.0 if may_grow else 1.0)
            run.steps, run.error, may_grow = run.steps + 1, max(error, 1e-4), True
            for state in range(n):
                if new[state] > limits.PEOPLE:
                    return EXPLODED
            # Look for a condition that holds, and then close in on where it begins to.
            low, high, look = 0.0, math.inf, 0
            while look < run.looks or (high < math.inf and (high - low) * length > 1e-13 * (time + high * length)):
                look += 1
                proportion = look / run.looks if high == math.inf else (low + high) / 2
                if not low < proportion < high or look > run.looks + 200:
                    break
                _interpolate(trial, now, k, tableau, space.weights, length, proportion)
                if is_alarmed(layout, trial):
                    high, look, time = proportion, max(look, run.looks), run.start + run.elapsed
                    for entry in range(len(new)):
                        new[entry] = trial[entry]
                else:
                    low = proportion
            if high < 1 or (high == 1 and length < left):
                run.outcome, run.reach, doubtful = ALARMED, high, False
        if doubtful:
            return DOUBTFUL


@inlined
def _thresholds_passed(layout: Layout, sides: Floats) -> float:
    passed = 0.0
    for k in range(len(layout.thresholds)):
        sides[NEXT, k] = layout.values[layout.thresholds[k]]
        passed += abs(sides[NEXT, k] - sides[NOW, k])
    return passed


@inlined
def _note_crossings(sides: Floats, is_new: bool) -> float:
    """Returns the most that any threshold has had."""
    most = 0.0
    for k in range(sides.shape[1]):
        sides[CROSSINGS, k] = 0 if is_new else sides[CROSSINGS, k] + (abs(sides[NEXT, k] - sides[NOW, k]) > 0)
        sides[NOW, k], most = sides[NEXT, k], max(most, sides[CROSSINGS, k])
    return most


@helper
def _combine(
    out: Floats, base: Floats, k: Floats, weights: Floats, skip: np.uint32, count: np.uint32, length: float
) -> None:
    """The base, and a step along the first slope and those from `skip` to `count`.

    It takes four slopes in a pass, which is short enough to vectorise and spares a large model's memory traffic.
    """
    for j in range(skip - 1, max(count, skip), 4):
        a, b, c, d = j if j >= skip else 0, j + 1, j + 2, j + 3
        # Slopes beyond the last may be left from a step that overflowed, so the first stands in with no weight.
        b, y = (b, length * weights[b]) if b < count else (0, 0.0)
        c, z = (c, length * weights[c]) if c < count else (0, 0.0)
        d, w = (d, length * weights[d]) if d < count else (0, 0.0)
        x = length * weights[a]
        if j < skip:
            for i in range(np.uint32(len(out))):
                out[i] = base[i] + ((x * k[a, i] + y * k[b, i]) + (z * k[c, i] + w * k[d, i]))
        else:
            for i in range(np.uint32(len(out))):
                out[i] += (x * k[a, i] + y * k[b, i]) + (z * k[c, i] + w * k[d, i])


@helper
def _interpolate(
    out: Floats, now: Floats, k: Floats, tableau: Floats, weights: Floats, length: float, proportion: float
) -> None:
    """The polynomial is evaluated on the slopes' weights, so that it costs no pass over the states of its own."""
    for j in range(SLOPES):
        weight = 0.0
        for term in range(NODES - TERMS - 1, -1, -1):
            weight = (weight + tableau[TERMS + term, j]) * (1 - proportion if term % 2 else proportion)
        weights[j] = weight
    # Before the first step, the slopes are those of another span.
    _combine(out, now, k, weights, _index(_DENSE_SKIP), _index(SLOPES if length else 0), length)


@helper
def _complete(space: Space, tableau: Floats, length: float, rtol: float) -> float:
    """Fill in the step's end, and give its error in tolerances. One pass over the slopes serves both.

    The error is the worst entry's, as a mean would let many quiet patches excuse a busy one.
    """
    now, new, k, high, low = space.states[NOW], space.states[NEXT], space.slopes, 0.0, 0.0
    is_finite = True
    for i in range(np.uint32(len(space.atol))):
        whole, fifth = tableau[AT_END, 0] * k[0, i], tableau[FIFTH_ORDER, 0] * k[0, i]
        third = tableau[THIRD_ORDER, 0] * k[0, i]
        for j in range(_DENSE_SKIP, AT_END):
            whole, fifth = whole + tableau[AT_END, j] * k[j, i], fifth + tableau[FIFTH_ORDER, j] * k[j, i]
            third += tableau[THIRD_ORDER, j] * k[j, i]
        after = now[i] + length * whole
        new[i] = after
        is_finite &= abs(after) + abs(fifth) + abs(third) < 1e308
        size = max(abs(now[i]), abs(after), min(now[space.peers[0, i]], now[space.peers[1, i]]))
        per_tolerance = length / (space.atol[i] + rtol * size)
        high, low = max(high, abs(fifth) * per_tolerance), max(low, abs(third) * per_tolerance)
    if not is_finite:
        return math.inf
    return high * high / math.sqrt(high * high + 0.01 * low * low) if high > 1e-100 else 0.0
