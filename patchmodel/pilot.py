"""A rough deterministic run, to see how long a step the rates allow."""

import warnings
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError
from patchmodel.system import System, exposed, net_change

_PROBABILITIES = 0.1, 1.0  # the most in one step, for the disease and for movement
_FORCING = 0.1  # the most that time alone may change a rate in one step, as a share of its peak
_DENSE_STATES = 500
_MOST_STEPS = 200_000


def longest_step(system: System, end: float, record: float) -> float:
    fastest = np.array([phase.constant_exit_rates(system.states).max() for phase in system.phases])
    edges = np.concatenate([[0], system.jump_times(end), [end]])
    spans = [(start, stop) for start, stop in pairwise(edges) if stop - start > end * 1e-9]
    peaks, slopes = ([np.zeros(phase.source.size) for phase in system.phases] for _ in range(2))
    scale = max(system.initial.max(), system.size * 1e-6)
    # Births that follow the population overshoot in a long step, as in logistic growth.
    breeding = system.disease.varies & ~system.infected_states[system.disease.target]
    breeding[system.disease.births :] = False
    for before, time, people in _course(system, spans, record, scale):
        for k, phase in enumerate(system.phases):
            rates = system.possible_rates(phase, people, time)
            fastest[k] = phase.exit_rates(rates, system.states)[people > scale * 1e-9].max(initial=fastest[k])
            if k == 0:
                fastest[k] = max(fastest[k], rates[breeding].sum() / max(people.sum(), scale))
            if phase.program.uses_time and time > before:
                earlier = system.possible_rates(phase, people, before)
                peaks[k] = np.maximum(peaks[k], np.maximum(rates, earlier))
                slopes[k] = np.maximum(slopes[k], np.abs(rates - earlier) / (time - before))
    peak, slope = np.concatenate(peaks), np.concatenate(slopes)
    forcing = (slope[peak > 0] / peak[peak > 0]).max(initial=0) / _FORCING
    pulses = max((1 / (stop - start) for start, stop in spans[1:-1]), default=0) / _FORCING
    return 1 / max(*fastest / _PROBABILITIES, forcing, pulses, 1 / record)


def _course(
    system: System, spans: list[tuple[float, float]], record: float, scale: float
) -> Iterator[tuple[float, float, Floats]]:
    """The time before and after each of a solver's steps, and the people after it."""
    if all(phase.is_constant for phase in system.phases):
        return
    from scipy.integrate import LSODA, RK45

    def drift(time: float, people: Floats) -> Floats:
        seen = people * (people > scale * 1e-18)  # a solver's noise in an empty patch must not be divided by
        disease, movement = (
            net_change(phase, system.possible_rates(phase, seen, time) * exposed(phase, people), system.states)
            for phase in system.phases
        )
        return disease + movement

    method = LSODA if system.states <= _DENSE_STATES else RK45
    longest = record if system.uses_time else np.inf
    people, budget = system.initial.copy(), _MOST_STEPS
    for start, stop in spans:
        # A rate may jump at `stop`, and its value on the far side belongs to the next span.
        solver = method(drift, start, people, np.nextafter(stop, 0), rtol=1e-6, atol=scale * 1e-12, max_step=longest)
        yield start, start, people
        while solver.status == "running" and (budget := budget - 1):
            before = solver.t
            with warnings.catch_warnings(action="ignore"):  # a failure is reported below
                solver.step()
            people = solver.y
            if people.max() > limits.PEOPLE:
                raise system.explosion(people.argmax(), solver.t)
            yield before, solver.t, people
        if solver.status != "finished":
            raise ScenarioError(
                f"{system.name}: time.step: no step could be chosen, because the rates change too abruptly near "
                f"time {solver.t:g}. Give a step."
            )
