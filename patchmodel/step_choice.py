"""Which steps a scenario can take."""

import math

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.cautions import warn
from patchmodel.clock import between_steps, round_step
from patchmodel.errors import ScenarioError
from patchmodel.pilot import longest_step
from patchmodel.system import System

ROUNDING = 1e-12  # probabilities that are meant to sum to 1 may pass it by this much


def check_step(system: System, step: float) -> None:
    """Refuse a step in which constant rates alone add up to a probability above 1."""
    if system.rule != "linear":
        return
    totals = np.stack([phase.constant_exit_rates(system.states) for phase in system.phases])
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
    return round_step(record, longest_step(system, end, record), _intervention_times(system, end))


def warn_of_late_interventions(system: System, end: float, step: float) -> None:
    times = _intervention_times(system, end)
    if (late := times[between_steps(times, step)]).size:
        warn(
            f"{system.name}: interventions: the time {late[0]:g} falls between steps of {step:g}. Runs in steps act on "
            "it when the next step begins, and miss what is over by then. Use a time.step that divides it."
        )


def _intervention_times(system: System, end: float) -> Floats:
    if not system.schedule:
        return np.empty(0)
    switches = system.schedule.switches
    times = np.append(system.schedule.marks, switches.duration if switches else [])
    return times[(times > 0) & (times < end)]
