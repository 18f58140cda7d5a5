"""Which steps a scenario can take."""

import math
from itertools import pairwise

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.clock import round_step
from patchmodel.errors import ScenarioError
from patchmodel.system import Phase, System, exposed, net_change

DISEASE_PROBABILITY = 0.1
ROUNDING = 1e-12  # probabilities that are meant to sum to 1 may pass it by this much
_DENSE_STATES = 500
_PILOT_STEPS = 200_000


def check_step(system: System, step: float) -> None:
    """Refuse a step in which constant rates alone add up to a probability above 1."""
    if system.rule != "linear":
        return
    totals = np.stack([_constant_exit_rates(system, phase) for phase in system.phases])
    phase, state = np.unravel_index(totals.argmax(), totals.shape)
    rate = totals[phase, state]
    if rate * step > 1 + ROUNDING:
        scale = 10.0 ** (3 + math.ceil(math.log10(rate)))
        largest = math.floor(scale / rate * (1 + ROUNDING / 2)) / scale
        raise ScenarioError(
            f"time.step: in a step of {step:g}, the probabilities of "
            f"{('changing status', 'moving')[phase]} add up to {rate * step:.6g} for "
            f"{system.describe(int(state))}. The largest step that works is {largest:g}. "
            "Use that or less, or leave the step out to have one chosen."
        )


def choose_step(system: System, end: float, record: float) -> float:
    disease, movement = _fastest_rates(system, end, record)
    fastest = max(disease / DISEASE_PROBABILITY, movement)
    return round_step(record, 1 / fastest if fastest else record)


def _constant_exit_rates(system: System, phase: Phase) -> Floats:
    return phase.exit_rates(np.where(phase.varies, 0, phase.weight), system.states)


def _fastest_rates(system: System, end: float, record: float) -> Floats:
    """The highest rate per person of each phase, along a rough deterministic run."""
    from scipy.integrate import LSODA, RK45

    fastest = np.array([_constant_exit_rates(system, phase).max() for phase in system.phases])
    if all(phase.is_constant for phase in system.phases):
        return fastest
    scale = max(system.initial.max(), system.size * 1e-6)
    rates = system.possible_rates

    def drift(time: float, people: Floats) -> Floats:
        disease, movement = (
            net_change(phase, rates(phase, people, time) * exposed(phase, people), system.states)
            for phase in system.phases
        )
        return disease + movement

    method = LSODA if system.states <= _DENSE_STATES else RK45
    longest = record if system.uses_time else np.inf
    people, budget = system.initial.copy(), _PILOT_STEPS
    for start, stop in pairwise([0, *system.jump_times(end), end]):
        if stop - start < end * 1e-12:
            continue
        solver = method(drift, start, people, stop, rtol=1e-6, atol=scale * 1e-12, max_step=longest)
        while True:
            people = solver.y
            if people.max() > limits.PEOPLE:
                raise system.explosion(people.argmax(), solver.t)
            occupied = people > scale * 1e-9
            for k, phase in enumerate(system.phases):
                exits = phase.exit_rates(rates(phase, people, solver.t), system.states)
                fastest[k] = max(fastest[k], exits[occupied].max(initial=0))
            if solver.status == "finished":
                break
            budget -= 1
            if solver.status == "failed" or not budget:
                raise ScenarioError(
                    f"{system.name}: time.step: no step could be chosen, because the rates change too "
                    f"abruptly near time {solver.t:g}. Give a step."
                )
            solver.step()
    return fastest
