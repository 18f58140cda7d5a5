"""Draws the time and the channel of the next event in a vector of lanes.

The channel is the number of partial sums of the propensities below a random point. A channel that follows time takes
part with its lower bound, and what the upper bounds add comes last, as one *gap*: see `windows`.
"""

import numpy as np

from abm.compiled.memory import load, scratch_space, store, unsigned
from abm.compiled.vectors import WIDTH, Vector, convert, filled, lane_bits, view, where, width_of
from abm.engines.gillespie.simd.lanes import LANES, Lanes
from abm.engines.gillespie.simd.model import ALARM, DUE, EXPONENTIAL, HIGH, LAST, LOW, NEXT, UNIFORM, UNSOUND, Model
from abm.engines.gillespie.simd.rates import follow_people
from abm.samplers.generator import next_word
from abm.samplers.logarithm import log
from patchmodel.arrays import Floats
from patchmodel.compiled.jit import inlined

MOST_CHANNELS = 128
_SUMS = MOST_CHANNELS * WIDTH
_ONE_BITS = int(np.float64(1).view(np.uint64))


@inlined
def draw_numbers(streams: np.ndarray, rows: Floats, first: int, like: Vector) -> None:
    """For the lanes from `first` on. As a pass of its own, one vector's logarithm need not wait for the last."""
    a, b, c, d = first, first + LANES, first + 2 * LANES, first + 3 * LANES
    state = load(streams, a, like), load(streams, b, like), load(streams, c, like), load(streams, d, like)
    one, state = next_word(state)
    other, state = next_word(state)
    store(streams, a, state[0])
    store(streams, b, state[1])
    store(streams, c, state[2])
    store(streams, d, state[3])
    # Never 0, which a total of 0 would turn into NaN.
    store(rows, EXPONENTIAL, 1e-300 - log(2 - view(one >> 12 | _ONE_BITS, np.float64)))
    store(rows, UNIFORM, view(other >> 12 | _ONE_BITS, np.float64) - 1)


@inlined
def draw_next_events(model: Model, lanes: Lanes, rows: Floats, first: int, like: Vector) -> int:
    """From those numbers. Returns the `lane_bits` of those that need attention."""
    sums = scratch_space(_SUMS, np.float64)
    follow_people(model, rows, like)
    total, is_sound = _add_up(model, rows, sums, like)
    point, chosen = load(rows, UNIFORM, like) * total, filled(view(like, np.int64), 0)
    for k in range(model.stop):
        chosen += convert(load(sums, k * width_of(like), like) <= point, np.int64)
    chosen = where(is_sound, chosen, model.stop + UNSOUND)
    # Only an event sets off the alarm: a condition may still hold once its intervention is done.
    rings = (load(rows, model.alarm, like) > 0) & (load(lanes.chosen, first, like) < model.stop)
    chosen, last = where(rings, model.stop + ALARM, chosen), load(rows, NEXT, like)
    time = where(is_sound, last + load(rows, EXPONENTIAL, like) / total, last)
    store(rows, LAST, last)
    store(rows, NEXT, time)
    store(lanes.chosen, first, chosen)
    return lane_bits((time >= load(rows, DUE, like)) | (chosen >= model.stop))


@inlined
def _add_up(model: Model, rows: Floats, sums: Floats, like: Vector) -> tuple[Vector, Vector]:
    """Returns the total, and where it is finite and has no negative part. A rate matters only if someone is exposed."""
    total = lowest = gap = filled(like, 0)
    for k in range(model.first_varying):
        total += _mass(model.channels[unsigned(k)], rows, like)
        store(sums, k * width_of(like), total)
    for k in range(model.first_varying, model.first_bounded):
        channel = model.channels[unsigned(k)]
        mass = _mass(channel, rows, like)
        propensity = where(mass > 0, mass * load(rows, channel.factor, like), 0)
        total, lowest = total + propensity, min(lowest, propensity)
        store(sums, k * width_of(like), total)
    for k in range(model.first_bounded, model.stop):
        channel = model.channels[unsigned(k)]
        mass, low = _mass(channel, rows, like), max(load(rows, channel.factor + LOW, like), 0)
        excess = where(mass > 0, mass * (load(rows, channel.factor + HIGH, like) - low), 0)
        total, gap, lowest = total + where(mass > 0, mass * low, 0), gap + excess, min(lowest, excess)
        store(sums, k * width_of(like), total)
    return total + gap, (total + gap < np.inf) & (lowest >= 0)


@inlined
def _mass(channel: np.record, rows: Floats, like: Vector) -> Vector:
    return load(rows, channel.weight, like) * load(rows, channel.exposed, like)
