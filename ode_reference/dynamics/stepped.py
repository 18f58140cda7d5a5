"""The chain-binomial model's deterministic map: each step moves the expected number along every channel."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ode_reference.dynamics.equations import NOBODY, Equations
from ode_reference.dynamics.flows import SLACK
from patchmodel import limits
from patchmodel.arrays import Floats, Ints
from patchmodel.clock import Clock
from patchmodel.compiled.jit import call_kernel
from patchmodel.integrator.interpreter import interpret, is_alarmed
from patchmodel.integrator.layout import (
    COUNTER,
    FIRST,
    FIRST_CHANNEL,
    MOVEMENT,
    SECOND,
    SOURCE,
    TARGET,
    VARIES,
    Layout,
)
from patchmodel.integrator.slopes import LIMITS, is_doubtful
from patchmodel.integrator.stepper import Rows
from patchmodel.interventions.expected import Expected
from patchmodel.system import System

_WORK_AT_ONCE = 50_000_000  # steps times their work, between chances to notice Ctrl-C
_VALUES_AT_ONCE = 2**17  # of output
_NOW, _BEFORE, _EXPOSED = range(3)  # the rows of `vectors`
_RUN = np.dtype(
    [
        *LIMITS,
        *[(name, float) for name in ("step", "last_step", "numerator", "denominator", "until")],
        *[(name, int) for name in ("steps", "done", "pause", "output", "rows")],
        *[(name, bool) for name in ("is_linear", "is_listening", "is_doubtful")],
    ],
    align=True,
)


def stepped_rows(system: System, layout: Layout, clock: Clock, columns: Ints | None) -> Iterator[Rows]:
    """The outputs, some rows at a time: the people by `columns` or else by state, and the layout's counters."""
    expected, states, times = Expected(system), system.states, clock.times
    run, vectors, rates = np.zeros(1, _RUN)[0], layout.vectors(3), np.empty(layout.weights.size)
    for name in ("step", "last_step", "numerator", "denominator", "steps"):
        run[name] = getattr(clock, name)
    run["nobody"], run["slack"] = system.typical_people * NOBODY, SLACK / clock.end
    run["is_linear"] = system.rule == "linear"
    room = min(max(1, _VALUES_AT_ONCE // states), times.size)
    tallies = np.empty((room, states if columns is None else system.outputs)), np.empty((room, layout.counters))
    places, recorded = (np.arange(states) if columns is None else columns).astype(np.uint32), clock.recorded.copy()
    people, reached = vectors[_NOW, :states], -1
    people[:] = system.initial
    while (output := run["output"]) < times.size:
        if reached < run["done"]:
            time = clock.time_after(reached := int(run["done"]))
            people[:] = expected.reach(time, people)
            layout.take_settings(expected.system, time)
        run["until"], run["is_listening"] = expected.until, expected.listening
        run["rows"], run["pause"] = 0, reached + max(1, _WORK_AT_ONCE // layout.work)
        call_kernel(iterate_map, layout, run, vectors, rates, recorded, places, *tallies)
        if rows := run["rows"]:
            yield Rows(times[output : output + rows], tallies[0][:rows], tallies[1][:rows])
        began = clock.time_after(int(run["done"]) - 1)
        if run["is_doubtful"]:
            Equations(expected.system).check(began, vectors[_BEFORE, :states], clock.end)
        if people.max() > limits.PEOPLE:
            raise system.explosion(int(people.argmax()), began)


def iterate_map(
    layout: Layout,
    run: Any,
    vectors: Floats,
    rates: Floats,
    recorded: Ints,
    columns: np.ndarray,
    people: Floats,
    incidence: Floats,
) -> None:
    """Until the end, or until something is due that only Python can see to."""
    n, channels, values = layout.states, layout.channels, layout.values
    now, before, exposed = vectors[_NOW], vectors[_BEFORE], vectors[_EXPOSED]
    run.is_doubtful = False
    while True:
        if run.done == recorded[run.output]:
            if run.rows == len(people):
                return
            for column in range(people.shape[1]):
                people[run.rows, column] = 0.0
            for state in range(n):
                people[run.rows, columns[state]] += now[state]
            for counter in range(layout.counters):
                incidence[run.rows, counter], now[n + 1 + counter] = now[n + 1 + counter], 0.0
            run.rows, run.output = run.rows + 1, run.output + 1
            if run.output == len(recorded):
                return
        time = run.done * run.numerator / run.denominator
        length = run.last_step if run.done == run.steps - 1 else run.step
        for state in range(n):
            before[state] = now[state]
        for part in range(MOVEMENT + 1):
            first, stop = np.uint32(layout.parts[part, FIRST_CHANNEL]), np.uint32(layout.parts[part + 1, FIRST_CHANNEL])
            if first == stop:
                continue
            if layout.parts[part, VARIES]:
                interpret(layout, part, now, time, 0.0)
            for state in range(n):
                exposed[state] = 0.0
            for channel in range(first, stop):
                source = channels[SOURCE, channel]
                rate = layout.weights[channel] * values[channels[FIRST, channel]] * values[channels[SECOND, channel]]
                if not 0 <= rate < math.inf:
                    run.is_doubtful |= is_doubtful(rate, now[source], run.nobody, run.slack, source == n)
                    rate = 0.0
                rates[channel] = rate
                exposed[source] += rate
            # From the rate of leaving each state to the time that its people spend at risk in the step.
            for state in range(n):
                hazard = length * exposed[state]
                if run.is_linear:
                    exposed[state] = now[state] * (length / hazard if hazard > 1 else length)
                else:
                    exposed[state] = now[state] * length * (-math.expm1(-hazard) / hazard if hazard > 0 else 1.0)
            exposed[n] = length
            for channel in range(first, stop):
                moved = rates[channel] * exposed[channels[SOURCE, channel]]
                now[channels[SOURCE, channel]] -= moved
                now[channels[TARGET, channel]] += moved
                if part != MOVEMENT:
                    now[channels[COUNTER, channel]] += moved
        run.done += 1
        if run.is_doubtful or run.done >= min(run.pause, run.steps):
            return
        if run.done * run.numerator / run.denominator >= run.until:
            return
        for state in range(n):
            if now[state] > limits.PEOPLE:
                return
        if run.is_listening and is_alarmed(layout, now):
            return
