"""What an axis of time shows beyond numbers: dates, and the interventions. Both come with the coordinate `time`."""

import json
from datetime import datetime, timedelta
from typing import Any

import xarray as xr
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator

from patchmodel.calendars import Calendar, calendar_of

_MARK: dict[str, Any] = {"color": "#6a3d9a", "linestyle": (0, (1, 1.5)), "linewidth": 0.9, "zorder": 1}
_MOST_NAMES = 6


def show_dates(ax: Axes, time: xr.DataArray) -> None:
    """The data stay in the model's time, so that whatever is drawn later needs no dates."""
    if calendar := calendar_of(time.attrs):
        date_ticks(ax.xaxis, calendar)


def date_ticks(axis: Axis, calendar: Calendar) -> None:
    axis.set_major_locator(_DateLocator(calendar))
    axis.set_major_formatter(_DateFormatter(calendar))
    axis.set_minor_locator(_DateLocator(calendar, is_minor=True))


def mark_interventions(ax: Axes, time: xr.DataArray, *, named: bool = False) -> Artist | None:
    """A line where each begins, and a shade for as long as one lasts that ends. Returns one of the lines."""
    spans, line, limits = json.loads(time.attrs.get("interventions", "[]")), None, ax.get_xlim()
    names: dict[str, float] = {}
    for start, end, name in spans:
        line = ax.axvline(start, **_MARK)
        if end is not None:
            ax.axvspan(start, end, color=_MARK["color"], alpha=0.07, linewidth=0, zorder=0)
        if name and all(abs(start - other) > 0.06 * (limits[1] - limits[0]) for other in names.values()):
            names.setdefault(name, start)
    for name, start in names.items() if named and len(names) <= _MOST_NAMES else ():
        ax.annotate(
            name if len(name) <= 24 else f"{name[:23]}…",
            (start, 1),
            (1.5, -1),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            rotation=90,
            va="top",
            ha="left",
            fontsize=6.5,
            color=_MARK["color"],
            parse_math=False,
            in_layout=False,
        )
    ax.set_xlim(limits)
    return line


def _date_at(calendar: Calendar, time: float) -> datetime:
    limits = [(limit - calendar.start).total_seconds() for limit in (datetime(2, 1, 1), datetime(9000, 1, 1))]
    return calendar.start + timedelta(seconds=round(min(max(time * calendar.seconds, limits[0]), limits[1])))


class _DateLocator(Locator):
    def __init__(self, calendar: Calendar, *, is_minor: bool = False) -> None:
        self._calendar, self._is_minor = calendar, is_minor

    def __call__(self) -> list[float]:
        assert self.axis
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        """Every so many of the round dates, until their labels have room."""
        first, last = (_date_at(self._calendar, time) for time in (vmin, vmax))
        if last - first < timedelta(minutes=5):
            return [vmin]
        assert self.axis
        room = 30 if self._is_minor else min(max(int(self.axis.get_tick_space() * 0.8), 2), 9)
        fewest, most = (3, 26) if self._is_minor else (2, 7)
        locator = dates.AutoDateLocator(minticks=fewest, maxticks=most)
        locator.intervald[dates.DAILY] = [1, 2, 7, 14]
        ticks = dates.num2date(locator.tick_values(first, last))  # type: ignore[arg-type]
        times = [self._calendar.time_of(tick.replace(tzinfo=None)) for tick in ticks]
        times = [time for time in times if vmin <= time <= vmax]
        return times[:: -(-len(times) // room) or 1]


class _DateFormatter(Formatter):
    """The year, or for hours the day, stands on a second line wherever it changes."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._calendar.words(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        days = [_date_at(self._calendar, value) for value in values]
        if any(day.hour or day.minute for day in days):
            lines = [(f"{day:%H:%M}", f"{day.day} {day:%b}") for day in days]
        elif any(day.day > 1 for day in days):
            lines = [(f"{day.day} {day:%b}", str(day.year)) for day in days]
        elif any(day.month > 1 for day in days):
            lines = [(f"{day:%b}", str(day.year)) for day in days]
        else:
            return [str(day.year) for day in days]
        return [top if k and below == lines[k - 1][1] else f"{top}\n{below}" for k, (top, below) in enumerate(lines)]
