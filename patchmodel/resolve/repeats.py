"""The times of something that happens `every` so often."""

import re
from calendar import monthrange
from datetime import MAXYEAR, timedelta

from patchmodel import limits
from patchmodel.calendars import NEEDS_START
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.resolve.scope import Scope
from patchmodel.schedule import tidy_time

# No expression reads like this, since a product needs its *.
_ON_THE_CALENDAR = re.compile(r" *([1-9]\d{0,5}) +(month|year)s? *")


def repeat_times(every: float | str, start: float, stop: float, scope: Scope) -> list[float]:
    """From `start`, before `stop`, and to just past the end of the run."""
    last = min(stop, scope.spec.time.end)
    with located("every"):
        if months := calendar_months(every):
            return [time for time in _on_the_same_day(months, every, start, last, scope) if time < stop]
        if (interval := tidy_time(scope.number(every, least=0))) == 0:
            raise ScenarioError("it must be above 0.")
        if (count := (last - start) / interval + 2) > limits.PULSES:
            raise ScenarioError(f"{count:.3g} repeats are more than the limit of {limits.PULSES:,}. Use a rate.")
    times = (tidy_time(start + k * interval) for k in range(int(count)))
    return [time for time in times if time < stop]


def calendar_months(every: float | str | None) -> int:
    """Of text such as "1 year", and else 0."""
    found = _ON_THE_CALENDAR.fullmatch(every) if isinstance(every, str) else None
    return int(found[1]) * (12 if found[2] == "year" else 1) if found else 0


def _on_the_same_day(months: int, every: float | str, start: float, last: float, scope: Scope) -> list[float]:
    """Of the month, or on its last if it has no such day."""
    if (calendar := scope.spec.time.calendar) is None:
        raise ScenarioError(f"{quoted(every)} needs a calendar. {NEEDS_START}, or give a number.")
    if start > last:
        return []
    first, times = calendar.start + timedelta(seconds=round(start * calendar.seconds)), [start]
    while times[-1] <= last:
        year, month = divmod(12 * first.year + first.month - 1 + months * len(times), 12)
        if year > MAXYEAR:
            break
        day = min(first.day, monthrange(year, month + 1)[1])
        times.append(tidy_time(calendar.time_of(first.replace(year, month + 1, day))))
    return times
