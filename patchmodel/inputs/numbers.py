"""Numbers as people and spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from functools import cache

MARKS = ".", ","
_GAP = "[ \u00a0\u2009\u202f'\u2019]"
_MINUS = "\N{MINUS SIGN}"
_DEGREES = re.compile(
    r"(?P<sign>-?)(?P<d>[0-9.,]+) ?[°º] ?(?:(?P<m>[0-9.,]+) ?['\u2032\u2019] ?)?"
    r"(?:(?P<s>[0-9.,]+) ?(?:\"|''|\u2033|\u201d) ?)?(?P<side>[NSEW]?)"
)
_FOOTNOTE_MARK = re.compile(r"(?<=\d) ?(?:[*†‡]+|\[(?:note )?\w{1,2}\]|\([a-jlnp-su-z]\))$")
_FLAG = re.compile(r"(?<=\d) [a-z]{1,3}$")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?)(?:[ T]\d.*)?"
    r"|(?:19|20)\d\d(?:[-/](?:0[1-9]|1[0-2])|[- ]?[QWM]\d\d?)"
    rf"|(?:\d\d?[- ]?)?{_MONTH}[-. ]*(?:\d\d?,? )?\d{{2,4}}",
    re.IGNORECASE,
)


class Exact(str):
    """A cell that held a number, so that no convention of writing applies to it."""

    @classmethod
    def of(cls, value: float) -> "Exact":
        return cls(int(value) if math.isfinite(value) and value == int(value) and abs(value) < 1e18 else value)


def number(text: str, decimal: str) -> float | None:
    """None if this is no finite number with that decimal mark."""
    if isinstance(text, Exact) or (text.isascii() and text.isdigit()):
        value = float(text)
    elif found := _pattern(decimal).fullmatch(text.replace(_MINUS, "-")):
        digits = re.sub(r"\D", "", found["whole"] or "0")
        value = float(f"{found['sign']}{digits}.{found['part'] or 0}{found['power'] or ''}") / (
            100 if found["percent"] else 1
        )
    else:
        return _degrees(text, decimal)
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return any(number(text, decimal) is not None for decimal in MARKS)


def is_year(text: str) -> bool:
    return len(text) == 4 and text.isdigit() and "1800" <= text <= "2100"


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


def without_mark(text: str, *, flags: bool) -> str:
    """Without a footnote's mark, such as * or [a], and perhaps without letters, such as the e of "1200 e"."""
    if text[-1:].isdigit():
        return text
    return _FOOTNOTE_MARK.sub("", _FLAG.sub("", text) if flags else text)


def fitting_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks with which all of these can be read that can be read at all."""
    marks = set(MARKS)
    for text in texts:
        if not text.isdigit() and len(fitting := {mark for mark in MARKS if number(text, mark) is not None}) == 1:
            marks &= fitting
    return marks


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    group = "," if decimal == "." else r"\."
    indian = rf"[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?:{_GAP}[0-9]{{3}})+)|{indian}"
    point = re.escape(decimal)
    return re.compile(
        rf"(?P<sign>[+-]?)(?={point}?[0-9])(?P<whole>{grouped}|[0-9]*)(?:{point}(?P<part>[0-9]*))?"
        r"(?P<power>[eE][+-]?[0-9]+)?(?P<percent>\s?%)?"
    )


def _degrees(text: str, decimal: str) -> float | None:
    """Such as 5°20'56" E. O is not taken: it is the west in French, and the east in German."""
    if not (found := _DEGREES.fullmatch(text)):
        return None
    parts = [number(found[key] or "0", decimal) for key in "dms"]
    if any(part is None for part in parts):
        return None
    angle = sum((part or 0) / 60**k for k, part in enumerate(parts))
    return -angle if found["sign"] or found["side"] in ("S", "W") else angle
