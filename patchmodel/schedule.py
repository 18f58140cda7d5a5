"""The explicit form of a scenario's interventions.

They reach the rates through *settings*: numbers that programs read, and that stay as they are between two
moments of the schedule. So every engine and the ODE only have to stop at those moments. The settings are, in this
order: whether each *switch* is on, whether each is waiting for its condition, and those that follow the clock.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask, lock_arrays
from patchmodel.expressions.program import Program
from patchmodel.pulses import Pulse


@dataclass(frozen=True, eq=False)
class Switches:
    """An intervention with a condition has one switch, or one for each patch if the condition differs by patch."""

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
class Schedule:
    marks: Floats  # the fixed times at which anything happens, in order
    levels: Floats  # the settings that follow the clock: before the first mark, and from each
    pulse_times: Floats
    pulses: tuple[Pulse, ...]  # one for each of those times
    switches: Switches | None

    def __post_init__(self) -> None:
        lock_arrays(self)

    @cached_property
    def adds_people(self) -> bool:
        return any(pulse.kind in ("add", "set") for pulse in self.every_pulse)

    @property
    def every_pulse(self) -> list[Pulse]:
        triggered = [pulse for pulses in self.switches.pulses for pulse in pulses] if self.switches else []
        return [*dict.fromkeys(self.pulses), *triggered]

    @property
    def depends_on_history(self) -> bool:
        """Whether the time and the people are too little to go on from, or people change in a leap."""
        return bool(self.pulses or self.switches)

    def levels_at(self, time: Floats | float) -> Floats:
        return self.levels[np.searchsorted(self.marks, time, side="right")]

    def changes_of_rates(self) -> Floats:
        changed: Mask = (self.levels[1:] != self.levels[:-1]).any(axis=1)
        return self.marks[changed]


def tidy_time(time: float) -> float:
    """So that 0.1 + 0.2 is the 0.3 at which a step begins."""
    return float(f"{time:.14g}")
