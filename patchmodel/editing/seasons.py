"""One period of a scenario whose rates, pulses or ageing events repeat."""

import math
from collections.abc import Iterable
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from patchmodel.calendars import year_in
from patchmodel.errors import ScenarioError
from patchmodel.expressions.periods import periods_of
from patchmodel.resolve.repeats import calendar_months
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import windows_of
from patchmodel.scenario import Scenario, revised, spec_of, system_of
from patchmodel.schedule import tidy_time
from patchmodel.schema import Ageing, Intervention
from patchmodel.system import System

_MOST_MULTIPLE = 30  # of the longest period, for it to be a multiple of the others too
_EXACT, _NEARLY = 1e-9, 2e-3  # the latter on the calendar, where a year has 365 or 366 days
_SAME_RATE = 0.01


class Season(NamedTuple):
    scenario: Scenario  # it ends after one period, in which all that repeats has begun
    period: float
    left_out: tuple[str, ...]  # the interventions that happen once, or on a condition


class _Repeat(NamedTuple):
    entry: str
    start: float
    every: float
    tolerance: float

    def times_in(self, period: float) -> int | None:
        times = round(period / self.every)
        return times if times and abs(times * self.every - period) <= self.tolerance * period else None


def season_of(scenario: Scenario, period: float | None = None, *, begun: bool = False) -> Season | None:
    """Without a `period`, None unless one is plain from the rates and from what is repeated.

    Timed changes of the rates are part of a period that is given, as school terms would be. They do not make one plain,
    and are then left out. With `begun`, so are repeated pulses that do not begin within their own first interval.
    """
    spec, system = spec_of(scenario), system_of(scenario)
    if period is None and (not system.uses_time or spec.series or spec.transfers):
        return None
    scope = Scope(spec, scenario.patches)
    kept, left_out, repeats = dict[str, Intervention](), [], dict[str, _Repeat]()
    for block, window in zip(spec.interventions, windows_of(scope), strict=True):
        is_endless = window.end >= spec.time.end and block.when is None
        if block.add and not (block.move or block.set or block.changes_rates) and {*block.add} <= {*scenario.infected}:
            continue  # imported cases are no part of R0
        repeat = None if block.every is None else _repeat(window.entry, block, window.start, scope)
        if repeat and is_endless and not (begun and repeat.start >= repeat.every):
            kept[window.entry] = block.model_copy(update={"end": None, "duration": None})
            repeats[window.entry] = repeat
        elif (
            block.changes_rates
            and block.when is None
            and (period or (is_endless and not window.start and not block.table))
        ):
            endless = {"end": None, "duration": None} if is_endless else {}
            kept[window.entry] = block.model_copy(update={"move": None, "add": {}, "set": {}, "into": {}} | endless)
            left_out += [f"the pulse in {window.entry}"] if block.changes_people else []
        else:
            left_out.append(window.entry)
    ageing = {f"ageing[{number}]": block for number, block in enumerate(spec.ageing, 1)}
    for entry, ages in ageing.items():
        if ages.every is not None:
            repeats[entry] = _repeat(entry, ages, scope.number(ages.start or 0.0, least=0), scope)
    if period is None:
        waves = rate_periods(system if len(kept) == len(spec.interventions) else _with(scenario, kept.values()))
        if waves is None or (period := _common_period(waves, repeats.values())) is None:
            return None

    def from_the_start(entry: str, block: Intervention | Ageing) -> dict[str, Any]:
        return block.document() | (_within(repeats[entry], period, system.name) if entry in repeats else {})

    sections = {
        "time": spec.time.model_dump() | {"end": period, "record": None},
        "interventions": [from_the_start(*pair) for pair in kept.items()],
        "ageing": [from_the_start(*pair) for pair in ageing.items()],
    }
    return Season(revised(scenario, **sections), period, tuple(left_out))


def rate_periods(system: System) -> frozenset[float] | None:
    """Those of the rates' own expressions: none if they do not depend on t, and None if they do not repeat."""
    found: frozenset[float] = frozenset()
    for phase in system.phases:
        if (own := periods_of(phase.program, system.inputs, np.union1d(phase.first, phase.second))) is None:
            return None
        found |= own
    return found


def first_difference(scenario: Scenario, period: float) -> float | None:
    """A time at which the rates are not what they are a period later, as far as the scenario gives them."""
    system, end = system_of(scenario), scenario.times[-1]
    times = period * (np.arange(120) + 1 / math.pi) / 120
    people = system.initial + 0.01 * system.typical_people
    for phase in system.phases:
        known = times[times + period < end] if system.schedule else times
        now, later = (
            np.array([system.possible_rates(phase, people, t) for t in known + shift]) for shift in (0, period)
        )
        if now.size and (differs := (np.abs(now - later) > _SAME_RATE * now.max(axis=0)).any(axis=1)).any():
            return float(known[differs.argmax()])
    return None


def _with(scenario: Scenario, interventions: Iterable[Intervention]) -> System:
    return system_of(revised(scenario, interventions=[block.document() for block in interventions]))


def _repeat(entry: str, block: Intervention | Ageing, start: float, scope: Scope) -> _Repeat:
    assert block.every is not None
    if (months := calendar_months(block.every)) and (year := year_in(scope.spec.time.unit)):
        return _Repeat(entry, start, months * year / 12, _NEARLY)
    return _Repeat(entry, start, scope.number(block.every, least=0), _EXACT)


def _common_period(waves: Iterable[float], repeats: Iterable[_Repeat]) -> float | None:
    parts = [*[_Repeat("", 0, wave, _EXACT) for wave in waves], *repeats]
    if not parts:
        return None
    base = max(part.every for part in [part for part in parts if part.tolerance == _EXACT] or parts)
    longest = max(part.every for part in parts)
    for multiple in count(1):
        if multiple * base > _MOST_MULTIPLE * longest:
            break
        if all(part.times_in(multiple * base) for part in parts):
            return tidy_time(multiple * base)
    return None


def _within(repeat: _Repeat, period: float, name: str) -> dict[str, float]:
    if not (times := repeat.times_in(period)):
        raise ScenarioError(
            f"{name}: period: {repeat.entry} repeats every {repeat.every:g}, which does not divide {period:g}. "
            "Give a period that is a multiple of it."
        )
    start = repeat.start % repeat.every
    return {"every": period / times, "start": start if start < (1 - 1e-9) * min(repeat.every, period / times) else 0.0}
