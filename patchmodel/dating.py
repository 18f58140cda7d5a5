"""Turns the dates in a scenario into times, so that nothing after validation meets one but `time.start`."""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any

from patchmodel.calendars import ISO_DATE, Calendar, as_date, moment
from patchmodel.errors import ScenarioError, located, quoted

# By section, the keys that may hold dates, alone or within expressions.
_DATED = {
    "transitions": ("rate", "factor"),
    "migration": ("rate",),
    "commuting": ("leave", "back"),
    "ageing": ("start", "rate"),
    "interventions": ("start", "end", "parameters"),
    "transfers": ("time",),
}
_NOT_BEFORE_START = ("start", "end", "record")


def with_times(document: Mapping[str, Any]) -> Mapping[str, Any]:
    """The document is left as it is. It may be malformed; validation says how."""
    time = document.get("time")
    if not isinstance(time, dict) or time.get("start") is None or not isinstance(time.get("unit", ""), str):
        return document
    with located("time.start"):
        if (start := as_date(time["start"])) is None:
            raise ScenarioError(
                f"found {quoted(time['start'])}, but it must be a date such as 2020-03-01. A run begins at time 0."
            )
        start = moment(start) if isinstance(start, datetime) else start
    calendar, dated = Calendar.of(start, time.get("unit", "")), dict(document)
    for place, holder, key in _places(dated):
        with located(place):
            holder[key] = _converted(holder[key], calendar, may_be_earlier=key not in _NOT_BEFORE_START)
    dated["time"]["start"] = start
    return dated


def _places(document: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each table on the way is replaced by a copy."""

    def copied(holder: Any, key: Any) -> dict[str, Any]:
        if not isinstance(holder[key] if isinstance(holder, list) else holder.get(key), dict):
            return {}
        holder[key] = dict(holder[key])
        return holder[key]

    def keys_of(place: str, table: dict[str, Any], keys: Any) -> Iterator[tuple[str, dict[str, Any], str]]:
        return ((f"{place}.{key}", table, key) for key in list(keys) if key in table)

    yield from keys_of("time", copied(document, "time"), ("end", "record"))
    for section in ("parameters", "variables"):
        yield from keys_of(section, table := copied(document, section), table)
    for name in list(series := copied(document, "series")):
        yield from keys_of(f"series.{name}", copied(series, name), ["times"])
    for section, keys in _DATED.items():
        holder = copied(document, "disease") if section == "transitions" else document
        if isinstance(holder.get(section), list):
            blocks = holder[section] = list(holder[section])
            for k in range(len(blocks)):
                place, block = f"{'' if holder is document else 'disease.'}{section}[{k + 1}]", copied(blocks, k)
                yield from keys_of(place, block, () if "file" in block else keys)
                yield from keys_of(f"{place}.table", copied(block, "table"), ["times"])


def _converted(value: Any, calendar: Calendar, may_be_earlier: bool) -> Any:
    def time_of(day: date) -> float:
        if (time := calendar.time_of(day)) < 0 and not may_be_earlier:
            raise ScenarioError(f"{day} is before time.start, {calendar.words(0)}. Use that date or a later one.")
        return time

    def as_number(found: re.Match[str]) -> str:
        day = as_date(found.group())
        assert day
        return f"({time_of(day)!r})"

    if isinstance(value, list):
        return [one if type(one) is float else _converted(one, calendar, may_be_earlier) for one in value]
    if isinstance(value, dict):
        is_table = "by" in value and "file" in value
        return value if is_table else {key: _converted(one, calendar, may_be_earlier) for key, one in value.items()}
    if day := as_date(value):
        return time_of(day)
    return ISO_DATE.sub(as_number, value) if isinstance(value, str) else value
