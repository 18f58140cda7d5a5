"""Where the steps fall, and which of them are recorded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import takewhile

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints, Mask, lock_arrays
from patchmodel.errors import ScenarioError
from patchmodel.option_checks import require_in_order
from patchmodel.schema import Time

_SLACK = 1e-9  # a ratio this near a whole number is that number, written with too few digits
_MOST_STEPS_FOR_OUTPUTS = 10**7


@dataclass(frozen=True, eq=False)
class Clock:
    end: float
    step: float
    last_step: float
    steps: int
    recorded: Ints  # how many steps are done at each output time
    # The step as a ratio: 3 * 3 / 10 is exactly the 0.9 that a user writes, and 3 * 0.3 is not.
    numerator: float
    denominator: float

    def __post_init__(self) -> None:
        lock_arrays(self)

    def time_after(self, steps: int) -> float:
        return self.end if steps >= self.steps else steps * self.numerator / self.denominator

    def steps_until(self, time: float) -> int:
        """How many are complete by then."""
        if time >= self.end - _SLACK * self.last_step:
            return self.steps
        steps = time * self.denominator / self.numerator
        return min(math.floor(steps + _SLACK * max(1, steps * 1e-5)), self.steps - 1)

    def length_of(self, step: int) -> float:
        return self.last_step if step == self.steps - 1 else self.step

    @property
    def times(self) -> Floats:
        return np.append(self.recorded[:-1] * self.numerator / self.denominator, self.end)


def make_clock(end: float, step: float, record: float | list[float]) -> Clock:
    if end / step > limits.STEPS:
        raise ScenarioError(
            f"time.step: {end / step:.3g} steps of {step:g} are more than the limit of {limits.STEPS:.0e}. "
            "Use a longer step or an earlier end."
        )
    if isinstance(record, list):
        wanted = listed_times(record, end)[1:-1]
        if (between := wanted[between_steps(wanted, step)]).size:
            raise ScenarioError(
                f"time.record: the time {between[0]:g} falls between steps of {step:g}. Use a time.step that divides "
                "every output time, or leave it out."
            )
    elif end / (record := max(record, step)) > limits.OUTPUT_TIMES:
        raise ScenarioError(
            f"time.record: {end / record:.3g} output times are more than the limit of "
            f"{limits.OUTPUT_TIMES:,}. Use a longer interval."
        )
    else:
        wanted = np.arange(1.0, math.ceil(end / record), dtype=np.float64) * record
    ratio = _fraction(step)
    steps = max(1, math.ceil(_fraction(end) / ratio - Fraction(_SLACK)))
    last_step = float(_fraction(end) - (steps - 1) * ratio)
    if math.isclose(last_step, step, rel_tol=2 * _SLACK):
        last_step = step
    nearest = np.floor(wanted / step + 0.5 + _SLACK).astype(np.int64)
    nearest = nearest[(wanted < end - last_step / 2) & (nearest < steps)]
    recorded = np.unique(np.concatenate([[0, steps], nearest]))
    return Clock(end, step, last_step, steps, recorded, float(ratio.numerator), float(ratio.denominator))


def outputs_of(time: Time) -> float | list[float]:
    """`record`, by default a round interval that gives 100 to 250 outputs."""
    return time.record or next(round_numbers_below(time.end / 100))


def output_interval(time: Time) -> float:
    """What a step must divide. Of a list of times, it is their greatest common divisor."""
    if not isinstance(record := outputs_of(time), list):
        return record
    times = list(map(_fraction, listed_times(record, time.end)[1:-1].tolist())) or [_fraction(time.end)]
    common = times[0]
    for one in times:
        common /= (one / common).denominator
        if time.end > common * _MOST_STEPS_FOR_OUTPUTS:
            raise ScenarioError(
                f"time.record: no step of a useful length divides all of the times up to {float(one):.15g}. Round "
                "them to multiples of one step."
            )
    return float(common)


def listed_times(record: list[float], end: float) -> Floats:
    """Those up to the end, with 0 and the end."""
    require_in_order("time.record", record)
    return np.array([0, *[time for time in record if 0 < time < end * (1 - 1e-12)], end], float)


def round_numbers_below(limit: float) -> Iterator[float]:
    """1, 2 and 5 times the powers of ten, downwards from `limit`."""
    for exponent in range(math.floor(math.log10(limit)) + 1, -325, -1):
        for digit in (5, 2, 1):
            if (number := float(f"{digit}e{exponent}")) <= limit * (1 + 1e-13):
                yield number


def round_step(record: float, limit: float, marks: Floats) -> float:
    """The largest round step within `limit` that divides `record`, and if it can the `marks`; else a part of it."""
    limit = min(limit, record)
    near = takewhile(lambda step: step >= limit / 20, round_numbers_below(limit))
    steps = [step for step in near if (_fraction(record) / _fraction(step)).denominator == 1]
    steps.append(float(_fraction(record) / math.ceil(record / limit)))
    return next((step for step in steps if not between_steps(marks, step).any()), steps[0])


def between_steps(times: Floats, step: float) -> Mask:
    return np.abs(times / step - np.rint(times / step)) > _SLACK * np.maximum(1, times / step * 1e-5)


def _fraction(number: float) -> Fraction:
    simple = Fraction(number).limit_denominator(10**9)
    return simple if float(simple) == number else Fraction(repr(number))
