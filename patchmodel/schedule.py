"""The explicit form of a scenario's interventions, series, transfers and ageing events.

They reach the rates through *settings*: numbers that programs read, and that stay as they are between two
moments of the schedule. So every engine and the ODE only have to stop at those moments. The settings are, in this
order: whether each *switch* is on, whether each is waiting for its condition, and those that follow the clock.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask, lock_arrays
from patchmodel.caching import Caching
from patchmodel.expressions.program import Program
from patchmodel.pulses import OUTSIDE, Pulse
from patchmodel.transfers import Transfers


class Span(NamedTuple):
    start: float
    end: float | None  # if it lasts for a while, and ends within the run
    name: str


@dataclass(frozen=True, eq=False)
class Switches:
    """An intervention with a condition has one switch, or one for each patch and stratum by which that differs."""

    program: Program
    alarm: int  # where the program leaves the number of switches that a condition is about to start or end
    met: Ints  # by switch: where it leaves whether that is one of them
    opens: Floats
    closes: Floats
    duration: Floats
    has_stop: Mask  # whether a condition can end it
    repeats: Mask
    owner: Ints  # an index into `pulses`
    pulses: tuple[tuple[Pulse, ...], ...]

    def __post_init__(self) -> None:
        lock_arrays(self)


@dataclass(frozen=True, eq=False)
class Schedule(Caching):
    holds: tuple[str, ...]  # which of those four, in words
    marks: Floats  # the fixed times at which anything happens, in order
    is_abrupt: Mask  # by mark: whether more happens than that a series takes another slope
    levels: Floats  # the settings that follow the clock: before the first mark, and from each
    pulse_times: Floats
    pulses: tuple[Pulse | range, ...]  # for each of those times, a pulse or some rows of the transfers
    switches: Switches | None
    transfers: Transfers | None
    spans: tuple[Span, ...]  # of the interventions that come at fixed times, for figures

    def __post_init__(self) -> None:
        lock_arrays(self)

    @cached_property
    def adds_people(self) -> bool:
        is_open = self.transfers is not None and bool((self.transfers.origin == OUTSIDE).any())
        return is_open or any(pulse.kind in ("add", "set") for pulse in self.every_pulse)

    @cached_property
    def every_pulse(self) -> list[Pulse]:
        triggered = [pulse for pulses in self.switches.pulses for pulse in pulses] if self.switches else []
        return [*dict.fromkeys(pulse for pulse in self.pulses if isinstance(pulse, Pulse)), *triggered]

    @property
    def depends_on_history(self) -> bool:
        """Whether the time and the people are too little to go on from, or people change in a leap."""
        return bool(self.pulses or self.switches)

    @cached_property
    def marks_and_never(self) -> Floats:
        return np.append(self.marks, np.inf)

    def levels_at(self, time: Floats | float) -> Floats:
        return self.levels[np.searchsorted(self.marks, time, side="right")]

    def changes_of_rates(self) -> Floats:
        changed: Mask = (self.levels[1:] != self.levels[:-1]).any(axis=1)
        return self.marks[changed & self.is_abrupt]


def tidy_time(time: float) -> float:
    """So that 0.1 + 0.2 is the 0.3 at which a step begins, and a day in weeks stays the 1 / 7 of an output."""
    if (rounded := float(f"{time:.14g}")) == float(f"{time:.9g}"):
        return rounded
    ratio = float(Fraction(time).limit_denominator(10**8))
    return ratio if math.isclose(ratio, time, rel_tol=5e-15) else rounded
