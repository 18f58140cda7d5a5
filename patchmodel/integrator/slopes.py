"""The ODE's right-hand side."""

from typing import Any

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.compiled.jit import helper, inlined, summing
from patchmodel.integrator.exchanges import Exchanges
from patchmodel.integrator.interpreter import interpret
from patchmodel.integrator.layout import (
    COUNTER,
    DISEASE,
    FIRST,
    FIRST_CHANNEL,
    MOVEMENT,
    SECOND,
    SOURCE,
    TARGET,
    VARIES,
    Layout,
)
from patchmodel.integrator.strips import Strips

_LARGEST = 1e308  # since a comparison with infinity compiles to many more instructions
_BLOCK = 1024  # channels, whose numbers stay in the nearest cache from one loop to the next
LIMITS = [
    ("unseen", float),  # so few people count as none in a rate
    ("nobody", float),  # so few may be exposed to an impossible rate
    ("slack", float),  # rounding may take a rate this far below 0
]


@inlined
def is_doubtful(rate: float, exposed: float, nobody: float, slack: float, is_birth: bool) -> bool:
    """Whether people are exposed to an impossible rate. Python has the last word, and writes the message."""
    return (is_birth or exposed > nobody) and not -slack <= rate <= _LARGEST


@helper
def slopes(layout: Layout, limits: Any, people: Floats, time: float, change: Floats) -> bool:
    """Fill in how fast each state and counter changes, and say whether a rate is doubtful. Impossible rates are 0."""
    channels, parts, others, are_possible = layout.channels, layout.parts, layout.strips.others, True
    for k in range(len(change)):
        change[k] = 0.0
    for part in range(DISEASE, MOVEMENT + 1):
        if parts[part, VARIES]:
            interpret(layout, part, people, time, limits.unseen)
    _add_strips(layout.strips, people, change)
    for k in range(len(others)):
        first, stop = np.uint32(others[k, 0]), np.uint32(others[k, 1])
        are_possible &= _add_flows(channels, layout.weights, layout.values, first, stop, people, change)
    if parts[MOVEMENT, VARIES]:  # or else its exchanges stand for it
        first, stop = np.uint32(parts[MOVEMENT, FIRST_CHANNEL]), np.uint32(parts[MOVEMENT + 1, FIRST_CHANNEL])
        are_possible &= _add_flows(channels, layout.weights, layout.values, first, stop, people, change)
    _add_exchanges(layout.exchanges, people, change)
    change[layout.states] = 0.0
    return not are_possible and _any_doubtful(layout, limits, people)


@inlined
def _add_strips(strips: Strips, people: Floats, change: Floats) -> None:
    for row in range(len(strips.rows)):
        source, target, first, stop = strips.rows[row, 0], strips.rows[row, 1], strips.rows[row, 2], strips.rows[row, 3]
        for done in range(0, stop - first, _BLOCK):
            weights, counters = (
                strips.weights[first + done : min(first + done + _BLOCK, stop)],
                strips.counters[first + done :],
            )
            exposed, left, reached = people[source + done :], change[source + done :], change[target + done :]
            for k in range(len(weights)):
                left[k] -= weights[k] * exposed[k]
            for k in range(len(weights)):
                reached[k] += weights[k] * exposed[k]
            for k in range(len(weights)):
                change[counters[k]] += weights[k] * exposed[k]


@inlined
def _add_flows(
    channels: np.ndarray, weights: Floats, values: Floats, first: Any, stop: Any, people: Floats, change: Floats
) -> bool:
    """Returns whether every rate is possible."""
    sources, targets, counters = channels[SOURCE], channels[TARGET], channels[COUNTER]
    firsts, seconds, are_possible = channels[FIRST], channels[SECOND], True
    for k in range(first, stop):
        source, rate = sources[k], weights[k] * values[firsts[k]] * values[seconds[k]]
        if 0 <= rate <= _LARGEST:
            flow = rate * people[source]
            change[source] -= flow
            change[targets[k]] += flow
            change[counters[k]] += flow
        else:
            are_possible = False
    return are_possible


@helper
def _any_doubtful(layout: Layout, limits: Any, people: Floats) -> bool:
    channels, values = layout.channels, layout.values
    for k in range(len(layout.weights)):
        source, rate = channels[SOURCE, k], layout.weights[k] * values[channels[FIRST, k]] * values[channels[SECOND, k]]
        if is_doubtful(rate, people[source], limits.nobody, limits.slack, source == layout.states):
            return True
    return False


@inlined
def _add_exchanges(exchanges: Exchanges, people: Floats, change: Floats) -> None:
    first, out, back, partners = np.uint32(0), exchanges.rates[0], exchanges.rates[1], exchanges.partners
    for k in range(len(exchanges.owners)):
        own, gone, stop = people[exchanges.owners[k]], 0.0, exchanges.ends[k]
        row = exchanges.neighbours[k]
        if row:
            gone = _exchange_in_a_row(own, out[first:stop], back[first:], people[row:], change[row:])
        else:
            for pair in range(first, stop):
                flow = out[pair] * own - back[pair] * people[partners[pair]]
                change[partners[pair]] += flow
                gone += flow
        change[exchanges.owners[k]] -= gone
        first = stop


@summing
def _exchange_in_a_row(own: float, out: Floats, back: Floats, people: Floats, change: Floats) -> float:
    """A patch's commuters are in neighbouring states. Returns how many more leave than return."""
    gone = 0.0
    for k in range(len(out)):
        flow = out[k] * own - back[k] * people[k]
        change[k] += flow
        gone += flow
    return gone
