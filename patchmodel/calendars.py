"""Between calendar dates and the model's time, which counts from 0 in the scenario's unit."""

import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, quoted

_DAY = 86_400.0
_SECONDS = {
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **dict.fromkeys(["minute", "min"], 60.0),
    **dict.fromkeys(["hour", "hr", "h"], 3600.0),
    **dict.fromkeys(["day", "d"], _DAY),
    **dict.fromkeys(["week", "wk"], 7 * _DAY),
    "fortnight": 14 * _DAY,
    "month": 365.25 / 12 * _DAY,
    **dict.fromkeys(["year", "yr", "y"], 365.25 * _DAY),
}
ISO_DATE = re.compile(r"(?<![\w.])\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?(?![\w.])")
NEEDS_START = 'Give [time] a start and a unit, as in start = 2020-03-01 and unit = "day"'


class Calendar(NamedTuple):
    start: datetime
    seconds: float  # in one unit of time

    @classmethod
    def of(cls, start: date, unit: str) -> "Calendar":
        if not (seconds := _seconds_in(unit)):
            found = f"{quoted(unit)} is no length of time" if unit else "it is missing"
            raise ScenarioError(
                f"time.unit: {found}, so dates cannot be turned into times. With time.start, use one of "
                '"second", "minute", "hour", "day", "week", "fortnight", "month" and "year".'
            )
        return cls(moment(start), seconds)

    def time_of(self, day: date) -> float:
        return (moment(day) - self.start).total_seconds() / self.seconds

    def dates(self, times: Floats) -> np.ndarray:
        """To the second."""
        return np.datetime64(self.start, "s") + np.rint(times * self.seconds).astype("timedelta64[s]")

    def words(self, time: float) -> str:
        """The date, with the time of day unless that is midnight."""
        try:
            then = self.start + timedelta(seconds=round(time * self.seconds))
        except OverflowError:
            return f"time {time:g}"
        return then.isoformat(" ", "minutes").removesuffix(" 00:00")


def year_in(unit: str) -> float | None:
    """None if the unit is no known length of time."""
    return _SECONDS["year"] / seconds if (seconds := _seconds_in(unit)) else None


def _seconds_in(unit: str) -> float:
    name = unit.strip().casefold()
    return _SECONDS.get(name if name in _SECONDS or len(name) < 3 else name.removesuffix("s"), 0.0)


def years_in(unit: str) -> float:
    """0 if it is no length of time."""
    return _seconds_in(unit) / _SECONDS["year"]


def moment(day: date) -> datetime:
    """A date is its first moment."""
    if not isinstance(day, datetime):
        return datetime(day.year, day.month, day.day)
    if day.tzinfo is not None:
        raise ScenarioError(f"{day.isoformat()} has a time zone. Write every date in one zone, and leave that out.")
    return datetime(day.year, day.month, day.day, day.hour, day.minute, day.second, day.microsecond)


def as_date(value: object) -> date | None:
    """A date, or text such as 2020-03-16. None for anything else."""
    if isinstance(value, date):
        return value
    if not (isinstance(value, str) and ISO_DATE.fullmatch(value.strip())):
        return None
    try:
        return (date if len(value.strip()) == 10 else datetime).fromisoformat(value.strip())
    except ValueError:
        raise ScenarioError(f"there is no date {quoted(value)}. Write the year, the month and the day.") from None


def calendar_of(attributes: Mapping[Any, Any]) -> Calendar | None:
    """From those of a result's coordinate `time`."""
    start = attributes.get("start")
    return Calendar.of(datetime.fromisoformat(start), attributes["unit"]) if start else None


def time_in_words(time: float, calendar: Calendar | None) -> str:
    return f"{time:g}" if calendar is None else calendar.words(time)
