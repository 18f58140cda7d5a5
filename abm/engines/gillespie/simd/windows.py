"""Rates that follow time, by thinning (Lewis and Shedler, 1979) with a squeeze.

Each run has a *window* of time, over which interval arithmetic bounds every such rate. An event that is drawn under the
lower bounds happens without more ado. Only one in the *gap* up to the upper bounds needs the rates at its time. That is
exact for any window. One that ends is followed by one twice as long, and one with an event in the gap by one half as
long, so neither chore outweighs the other. All of this is for one lane.
"""

import numpy as np

from abm.compiled.code import ON_BOTH, ON_TIME
from abm.engines.gillespie.simd.model import HIGH, LOW, NOTHING, SPAN, TIME, Model
from abm.engines.gillespie.simd.rates import bound, work_out
from patchmodel.arrays import Floats
from patchmodel.compiled.jit import helper

# As proportions of the run. A rate that turns negative draws no event, and is found where a window starts.
LONGEST, SHORTEST = 1 / 16, 1e-13


@helper
def open_window(model: Model, rows: Floats, start: float, span: float, horizon: float) -> None:
    rows[SPAN] = min(max(span, SHORTEST * model.end), LONGEST * model.end)
    rows[TIME + LOW] = start
    rows[TIME + HIGH] = min(start + rows[SPAN], horizon) if model.first_bounded < model.stop else horizon
    bound(model, rows, ON_TIME)


@helper
def total_at(model: Model, rows: Floats, time: float) -> float:
    """Of the exact propensities, or NaN if one is impossible. It leaves the exact values in the rows."""
    rows[TIME], total = time, 0.0
    work_out(model, rows, ON_TIME, ON_BOTH)
    for k in range(model.stop):
        channel = model.channels[k]
        mass = rows[channel.weight] * rows[channel.exposed]
        if mass > 0:
            total += mass * rows[channel.factor] if rows[channel.factor] >= 0 else np.nan
    return total


@helper
def channel_in_gap(model: Model, rows: Floats, uniform: float) -> int:
    """After `total_at` the event's time."""
    bound(model, rows, ON_BOTH)
    point = 0.0
    for k in range(model.first_bounded, model.stop):
        point += uniform * _above_lower_bound(model.channels[k], rows, HIGH)
    for k in range(model.first_bounded, model.stop):
        point -= _above_lower_bound(model.channels[k], rows, 0)
        if point < 0:
            return k
    return model.stop + NOTHING


@helper
def _above_lower_bound(channel: np.record, rows: Floats, which: int) -> float:
    mass = rows[channel.weight] * rows[channel.exposed]
    return mass * (rows[channel.factor + which] - max(rows[channel.factor + LOW], 0.0)) if mass > 0 else 0.0
