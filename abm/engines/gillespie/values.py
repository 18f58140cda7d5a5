"""Keeps the rate programs' values up to date: exactly, or only their bounds where they are `bounded`."""

from typing import NamedTuple

import numpy as np

from abm.compiled.operations import apply
from abm.engines.gillespie.dependencies import SUM, Lists
from abm.engines.gillespie.interval_arithmetic import bounds
from patchmodel.arrays import Floats
from patchmodel.compiled.jit import helper, inlined
from patchmodel.expressions.program import TIME

# `value` is stale in a bounded slot until it is asked for. `passed` is what the sums that the slot
# feeds have been told, and `peak` a sum's largest size since it was last added up in full.
VALUE = np.dtype([(field, "f8") for field in ("value", "low", "high", "passed", "peak")])


class Enclosure(NamedTuple):
    start: float
    stop: float
    spread: float  # how far a total may move, as a proportion of itself


@helper
def refresh_values(slots: np.ndarray, terms: Lists, values: np.ndarray, enclosure: Enclosure) -> None:
    values[TIME].value = enclosure.start
    for k in range(slots.size):
        slot, entry = slots[k], values[k]
        if slot.op:
            work_out(slots, terms, values, k)
        entry.passed, entry.peak = entry.value, abs(entry.value)
        if slot.bounded:
            _bound(slots, terms, values, k)
        elif k == TIME:
            entry.low, entry.high = enclosure.start, enclosure.stop
        else:
            margin = enclosure.spread * entry.peak if slot.enclosed else 0.0
            entry.low, entry.high = entry.value - margin, entry.value + margin


@inlined
def update_values(slots: np.ndarray, terms: Lists, feeds: Lists, values: np.ndarray, changed: np.ndarray) -> bool:
    """Follow a change of input through these slots. Returns whether every total is still in its enclosure."""
    enclosed = True
    for i in range(changed.size):
        k = changed[i]
        slot, entry = slots[k], values[k]
        if slot.bounded:
            _bound(slots, terms, values, k)
            continue
        if slot.op == SUM:
            # Adjusting a sum is quick, but once it has shrunk its earlier rounding errors would show.
            if not 1e-6 * entry.peak <= abs(entry.value) < np.inf:
                work_out(slots, terms, values, k)
                entry.peak = 0.0
            entry.peak = max(entry.peak, abs(entry.value))
        elif slot.op:
            entry.value = apply(slot.op, values[slot.left].value, values[slot.right].value)
        if slot.enclosed:
            enclosed &= entry.low <= entry.value <= entry.high
        else:
            entry.low = entry.high = entry.value
        for j in range(feeds.start[k], feeds.start[k + 1]):
            values[feeds.item[j]].value += feeds.weight[j] * (entry.value - entry.passed)
        entry.passed = entry.value
    return enclosed


@helper
def work_out(slots: np.ndarray, terms: Lists, values: np.ndarray, k: int) -> None:
    slot = slots[k]
    if slot.op != SUM:
        values[k].value = apply(slot.op, values[slot.left].value, values[slot.right].value)
        return
    total = 0.0
    for j in range(terms.start[k], terms.start[k + 1]):
        total += terms.weight[j] * values[terms.item[j]].value
    values[k].value = total


@helper
def _bound(slots: np.ndarray, terms: Lists, values: np.ndarray, k: int) -> None:
    slot, entry = slots[k], values[k]
    if slot.op != SUM:
        left, right = values[slot.left], values[slot.right]
        entry.low, entry.high = bounds(slot.op, left.low, left.high, right.low, right.high)
        return
    entry.low = entry.high = 0.0
    for j in range(terms.start[k], terms.start[k + 1]):
        entry.low += terms.weight[j] * values[terms.item[j]].low
        entry.high += terms.weight[j] * values[terms.item[j]].high


def fresh_values(template: Floats) -> np.ndarray:
    values = np.zeros(template.size, VALUE)
    values["value"] = template
    return values
