"""A table's column of times, which may be dates. One way of writing them must fit the whole column."""

import re
from datetime import datetime, timedelta

from patchmodel.calendars import Calendar, time_in_words
from patchmodel.errors import ScenarioError, quoted
from patchmodel.inputs.layout import headed
from patchmodel.inputs.numbers import is_date, is_number, is_year
from patchmodel.inputs.selection import selected
from patchmodel.inputs.tables import NO_DATES, Table
from patchmodel.schema import DatedFile, Time

_COMPACT = re.compile(r"(1[5-9]|20)\d\d(0[1-9]|1[0-2])[0-3]\d")
_WEEK = re.compile(r"\d{4}[- ]W\d\d?")
_SERIALS = range(18_000, 73_000)  # days since 1900: from about 1950 to 2100
_TIME_OF_DAY = re.compile(
    r"[ T](?P<h>[01]?\d|2[0-3]):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))? ?(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?$"
)
# With a space for every separator.
_FORMS = {
    "%Y %m %d": "year first",
    "%d %m %Y": "day first",
    "%m %d %Y": "month first",
    "%Y %m": "months, each read as its first day",
    "%G W%V": "ISO weeks, each read as its Monday",
    **dict.fromkeys(["%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d%b%Y", "%Y %b %d"], "with months' names"),
}


def timed_rows(table: Table, options: DatedFile) -> tuple[Table, int]:
    """The chosen rows and their column of times, which is `date` if none is named or called `time`."""
    key = options.time
    if key == "time" and table.header_row("time") is None and table.header_row("date") is not None:
        key = "date"
    table = selected(headed(table, key, options.header), options.where)
    return table, table.column(key)


def times_in(table: Table, k: int, date_format: str | None, time: Time, labels: list[int] | None = None) -> list[float]:
    """By row, in the scenario's unit. `labels` are the columns that hold names."""
    cells, calendar = list(dict.fromkeys(row[k] for row in table.rows)), time.calendar
    is_compact = bool(cells) and all(map(_COMPACT.fullmatch, cells)) and (calendar or int(min(cells)) > time.end)
    if not (date_format or is_compact or any(_is_dated(cell) for cell in cells[:1000])):
        if calendar and cells and all(map(is_year, cells)):
            raise _fault(table, k, cells[0], 'looks like a year. For its first day, add date_format = "%Y"')
        times = [value for [value] in table.numbers([k], labels or ())]
        if calendar and times and min(times) > time.end:
            if all(map(_COMPACT.fullmatch, [f"{cell}01" for cell in cells])):
                raise _fault(table, k, cells[0], 'looks like a month. For its first day, add date_format = "%Y%m"')
            if all(int(one) in _SERIALS for one in times):
                remedy = "If it is one, format the column as dates; if not, the rows all come after time.end"
                raise _fault(table, k, cells[0], f"may be a spreadsheet's number for a date. {remedy}")
        return times
    if calendar is None:
        dated = next((cell for cell in cells if is_date(cell)), cells[0])
        raise _fault(table, k, dated, f"looks like a date. {NO_DATES}")
    dates = _as_told(table, k, cells, date_format or "%Y%m%d") if date_format or is_compact else _dates(table, k, cells)
    by_cell = dict(zip(cells, map(calendar.time_of, dates), strict=True))
    return [by_cell[row[k]] for row in table.rows]


def span_in_words(first: float, last: float, calendar: Calendar | None) -> str:
    return f"from {time_in_words(first, calendar)} to {time_in_words(last, calendar)}"


def _is_dated(cell: str) -> bool:
    return bool(_WEEK.fullmatch(cell)) or (not is_number(cell) and is_date(cell))


def _as_told(table: Table, k: int, cells: list[str], form: str) -> list[datetime]:
    if "%M" in form and not re.search("%[HI]", form):
        raise ScenarioError(f"date_format: in {quoted(form)}, %M is the minute. The month is %m.")
    dates = [_parsed(cell, form) for cell in cells]
    if None in dates:
        raise _fault(table, k, cells[dates.index(None)], f"is no date of the form {quoted(form)}. Correct one of them")
    return [date for date in dates if date]


def _dates(table: Table, k: int, cells: list[str]) -> list[datetime]:
    clocks = [_TIME_OF_DAY.search(cell) for cell in cells]
    days = [cell[: clock.start()] if clock else cell for cell, clock in zip(cells, clocks, strict=True)]
    if len(zones := {clock["zone"] if clock else None for clock in clocks}) > 1:
        zoned = next(cell for cell, clock in zip(cells, clocks, strict=True) if clock and clock["zone"])
        raise _fault(table, k, zoned, "is in another time zone than other rows. Write all in that of time.start")
    if zone := zones.pop():
        table.notes.append(f"times of day as they stand, in the zone {zone}")
    midnights = _days(table, k, dict(zip(days, cells, strict=True)))
    return [
        midnights[day] + timedelta(hours=int(clock["h"]), minutes=int(clock["m"]), seconds=float(clock["s"] or 0))
        if clock
        else midnights[day]
        for day, clock in zip(days, clocks, strict=True)
    ]


def _days(table: Table, k: int, cells: dict[str, str]) -> dict[str, datetime]:
    """`cells` has, for each day as it is written, a cell that holds it."""
    readings: dict[str, dict[str, datetime]] = {form: {} for form in _FORMS}
    for day, cell in cells.items():
        spaced = re.sub(r"[-/., ]+", " ", day)
        fitting = {form: date for form in readings if (date := _parsed(spaced, form))}
        if not fitting:
            is_date_alone = any(_parsed(spaced, form) for form in _FORMS)
            why = "is written in another way than the rows above" if is_date_alone else "cannot be read as a date"
            raise _fault(
                table, k, cell, f'{why}. Write each like 2020-03-16, or say how, as in date_format = "%d/%m/%y"'
            )
        readings = {form: readings[form] for form in fitting}
        for form, date in fitting.items():
            readings[form][day] = date
    (form, dates), *others = readings.items()
    for _, other in others:
        if day := next((day for day in dates if dates[day] != other[day]), ""):
            mark = re.sub(r"\d", "", day)[0]
            raise _fault(
                table,
                k,
                cells[day],
                f"may be {dates[day]:%d %B} or {other[day]:%d %B}, and no other row tells. Add date_format = "
                f'"%d{mark}%m{mark}%Y" or date_format = "%m{mark}%d{mark}%Y" beside the file\'s name',
            )
    table.notes.append(f"dates, {_FORMS[form]}")
    return dates


def _parsed(text: str, form: str) -> datetime | None:
    if re.search("%[UVW]", form) and not re.search("%[aAuwd]", form):  # or strptime would ignore the week
        text, form = f"{text} {int('%U' not in form)}", f"{form} %w"
    try:
        return datetime.strptime(text, form)
    except (ValueError, re.error):
        return None


def _fault(table: Table, k: int, cell: str, words: str) -> ScenarioError:
    line = next(line for row, line in zip(table.rows, table.lines, strict=True) if row[k] == cell)
    return ScenarioError(f"line {line}, column {k + table.first_column}: {quoted(cell)} {words}.")
