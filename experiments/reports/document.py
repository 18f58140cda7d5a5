"""What a report is made of. The terminal and the HTML page show the same blocks."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from experiments.statistics.confidence_intervals import Estimate

OPEN_ROWS, MOST_ROWS = 12, 200


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # how many columns, from the left, hold words rather than numbers
    folded: str = ""  # if given, a page shows only this line until it is clicked


@dataclass(frozen=True)
class Picture:
    name: str  # of its files
    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Caution:
    text: str


Block = str | Table | Picture | Caution


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]

    def followed_by(self, *blocks: Block) -> "Section":
        return Section(self.heading, [*self.blocks, *blocks])


def number(value: float | None, digits: int = 4, *, signed: bool = False) -> str:
    """About `digits` significant digits, but whole numbers in full, as people are counted."""
    sign = "+" if signed else ""
    if value is None or math.isnan(value):
        return "n/a"
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:{sign},.0f}"
    return f"{value:{sign}.{digits}g}" if value else "0"


def power_of_ten(exponent: float) -> str:
    """The number, to three digits, even if it is beyond the range of floats."""
    if exponent < 300:
        return number(float(f"{10**exponent:.3g}"), 3)
    return f"{10 ** (exponent % 1):.3g}e+{math.floor(exponent)}"


def with_error(value: float, error: float | None) -> str:
    """A difference and its standard error, both rounded at the error's second digit."""
    if not error or error < 1e-6 * abs(value):
        return number(value, 3, signed=True) + ("" if error is None else f" ± {number(error, 2)}")
    places = 1 - math.floor(math.log10(error))
    return f"{round(value, places):+,.{max(places, 0)}f} ± {round(error, places):,.{max(places, 0)}f}"


def when(time: float, findings: Mapping[str, Any], word: str = "") -> str:
    """The date if the study's scenario has a calendar, and else the time, after `word`."""
    from patchmodel.calendars import calendar_of  # which --help must not load

    calendar = calendar_of(findings.get("calendar", {}))
    return calendar.words(time) if calendar else f"{word} {time:g}".strip()


def percent(proportion: float | None, digits: int = 3) -> str:
    if proportion is None or math.isnan(proportion):
        return "n/a"
    text = number(100 * proportion, digits)
    # Nearly all must not read as all.
    return percent(proportion, digits + 1) if text == "100" and proportion < 1 and digits < 6 else f"{text}%"


def with_interval(found: "Estimate", show: Callable[[float], str] = number) -> str:
    """The estimate, with its confidence interval."""
    if found["estimate"] is None:
        return "n/a"
    if found["interval"] == [None, None]:
        return show(found["estimate"])
    low, high = ("?" if end is None else show(end) for end in found["interval"])
    return f"{show(found['estimate'])} ({low} to {high})"


def sentence(reason: str) -> str:
    """An error's first sentence, which says why. Its remedy is for those who asked for that very thing."""
    text = reason.partition(". ")[0].rstrip(".")
    is_key = re.match(r"\w+[.:\[]", text)
    return f"{text}." if is_key else f"{text[0].upper()}{text[1:]}."


def folded(rows: int, file: str, open_rows: int = OPEN_ROWS) -> str:
    """For `Table.folded`: a long table is folded, and a very long one is cut."""
    if rows <= open_rows:
        return ""
    return "The table" if rows <= MOST_ROWS else f"The first {MOST_ROWS} rows; {file} has all"
