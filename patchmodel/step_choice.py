"""Which steps a scenario can take."""

import math
from collections.abc import Iterator

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.clock import between_steps, round_step
from patchmodel.errors import ScenarioError, joined
from patchmodel.forcing import Forcing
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


def what_steps_miss(system: System, end: float, step: float) -> Iterator[str]:
    if system.rates_use_t and (time := _first_brief_change(Forcing(system, end), step)) is not None:
        yield (
            f"time.step: near time {time:g} a rate changes and changes back within about one step of {step:g}. Runs "
            "in steps miss that, or let it last a whole step. Use a shorter step, or leave it out."
        )
    times = _intervention_times(system, end)
    if system.schedule and (late := times[between_steps(times, step)]).size:
        yield (
            f"{joined(system.schedule.holds)}: the time {late[0]:g} falls between steps of {step:g}. Runs in "
            "steps act on it when the next step begins, and miss what is over by then. Use a time.step that "
            "divides it."
        )


def _first_brief_change(forcing: Forcing, step: float) -> float | None:
    spells = np.diff(forcing.jumps_of_t)
    is_brief = (spells < step * (1 - 1e-6)) & (spells > 1e-9 * forcing.jumps_of_t[1:])  # not a rounding error apart
    brief = [*forcing.jumps_of_t[:-1][is_brief].tolist(), *[time for time, is_large in forcing.peaks(step) if is_large]]
    return min(brief, default=None)


def _intervention_times(system: System, end: float) -> Floats:
    if not system.schedule:
        return np.empty(0)
    switches = system.schedule.switches
    times = np.append(system.schedule.marks[system.schedule.is_abrupt], switches.duration if switches else [])
    return times[(times > 0) & (times < end)]
