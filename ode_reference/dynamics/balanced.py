"""The right-hand side for SciPy's solvers, which take over where the ODE is stiff or slides along a threshold."""

import math
from typing import Any

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.compiled.jit import call_kernel
from patchmodel.integrator.interpreter import interpret
from patchmodel.integrator.layout import COUNTER, FIRST, MOVEMENT, SECOND, SOURCE, TARGET, VARIES, Layout
from patchmodel.integrator.slopes import LIMITS, is_doubtful


class BalancedSlopes:
    """Without the rounding errors that would create and destroy people.

    Fast flows nearly cancel, and their rounding would drown the slow disease and stall a stiff solver.
    """

    def __init__(self, layout: Layout, *, nobody: float, slack: float) -> None:
        self.layout, self._space = layout, layout.vectors(2)
        self._limits = np.array([(0.0, nobody, slack)], LIMITS)[0]
        self.is_doubtful = False  # about a rate in the last call

    def at_each(self, times: Floats, people: Floats) -> Floats:
        """Both `people` and the result have a row for each time. The result is as wide as the layout's vectors."""
        changes = np.zeros((len(times), self._space.shape[1]))
        rows = np.array(people, float, order="C")
        self.is_doubtful = call_kernel(balanced_slopes, self.layout, self._limits, times, rows, self._space, changes)
        return changes

    def __call__(self, time: float, people: Floats) -> Floats:
        return self.at_each(np.array([time], float), people[None])[0, : people.size]


def balanced_slopes(layout: Layout, limits: Any, times: Floats, rows: Floats, space: Floats, changes: Floats) -> bool:
    channels, values, people, lost, doubtful = layout.channels, layout.values, space[0], space[1], False
    for row in range(len(times)):
        change = changes[row]
        for state in range(layout.states):
            people[state], lost[state] = rows[row, state], 0.0
        for part in range(MOVEMENT + 1):
            if layout.parts[part, VARIES]:
                interpret(layout, part, people, times[row], limits.unseen)
        for channel in range(len(layout.weights)):
            source = channels[SOURCE, channel]
            rate = layout.weights[channel] * values[channels[FIRST, channel]] * values[channels[SECOND, channel]]
            if 0 <= rate < math.inf:
                flow = rate * people[source]
                change[channels[COUNTER, channel]] += flow
                for end in range(SOURCE, TARGET + 1):
                    # Knuth's two-sum finds exactly what an addition loses.
                    state, flow = channels[end, channel], -flow
                    total = change[state] + flow
                    added = total - change[state]
                    lost[state] += (change[state] - (total - added)) + (flow - added)
                    change[state] = total
            elif is_doubtful(rate, people[source], limits.nobody, limits.slack, source == layout.states):
                doubtful = True
        for state in range(layout.states):
            change[state] += lost[state]
    return doubtful
