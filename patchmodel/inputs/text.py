"""The one place where files become bytes, and bytes become text."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from patchmodel import limits
from patchmodel.cautions import warn
from patchmodel.errors import ScenarioError, quoted, suggestion

WESTERN = "cp1252"
_OPENING = 16_384  # bytes
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Read as Western, other code pages give runs of accented letters, or symbols within words.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[A-Za-z][¡-©«¬®¯±¹³¼-¿\xd7\xf7�][A-Za-z]|\b[£¥¦¯][a-z]|[ÂÃ][\x80-¿]|�")


class Text(NamedTuple):
    text: str
    encoding: str
    guessed: bool  # nothing in the file tells its code page


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise OSError("it is not a plain file")
        if (size := path.stat().st_size) > limits.FILE_BYTES:
            raise ScenarioError(
                f"its {size / 1e6:,.0f} MB are more than the limit of {limits.FILE_BYTES / 1e6:,.0f}. "
                "Save only the columns that are used, with one row for each patch or pair of patches."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise ScenarioError(f"there is no such file. {_nearby(path)}") from None
    except ScenarioError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ScenarioError(f"the file cannot be read ({reason}). Check the path.") from None


def check_line_length(data: bytes, limit: int, remedy: str) -> None:
    """Before any parser sees the line, since that would take minutes and many times its size in memory."""
    start = 0
    while len(data) - start > limit:
        end = max(data.rfind(mark, start, start + limit + 1) for mark in (b"\n", b"\r"))
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise ScenarioError(f"line {line:,} is longer than the limit of {limit / 1e6:,.0f} MB for a line. {remedy}")
        start = end + 1


def opening_of(data: bytes) -> str:
    """Enough of the text to tell its format by."""
    text = data[:_OPENING].decode(_marked(data) or _unmarked(data), errors="replace")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").lstrip()


def decode(data: bytes, encoding: str | None = None) -> Text:
    marked = _marked(data)
    chosen, guessed = marked or encoding or _unmarked(data), False
    try:
        text = data.decode(chosen)
    except (LookupError, ValueError) as error:
        if not isinstance(error, UnicodeDecodeError):
            raise ScenarioError(f'encoding: {quoted(encoding)} is not known. Write it like "cp1250".') from None
        if marked or encoding or chosen != "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            raise ScenarioError(f"line {line} is not {chosen} text. Save the file as plain text in UTF-8.") from None
        text, chosen, guessed = data.decode(WESTERN, errors="replace"), WESTERN, True
    if "\0" in text:
        raise ScenarioError("this is not text. Save the file as plain text in UTF-8.")
    text = text.removeprefix("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return Text(unicodedata.normalize("NFC", text), chosen, guessed)


def check_guess(words: list[str], place: str, remedy: str) -> None:
    """For the words that matter in a file that was read as Western for want of knowing better."""
    if word := next(filter(_NOT_WESTERN.search, words), None):
        raise ScenarioError(f"this is not UTF-8, and as Western Windows text it would hold {quoted(word)}. {remedy}")
    if word := next((word for word in words if not word.isascii()), None):
        message = f"{place}: this is not UTF-8, and was read as Western Windows text, as in {quoted(word)}."
        warn(f"{message} Is that wrong? {remedy}")


def read_text(path: Path) -> str:
    """A scenario file."""
    data = read_bytes(path)
    check_line_length(data, limits.SCENARIO_LINE_BYTES, "Check that this is a scenario, and put its data in tables.")
    found = decode(data)
    if found.guessed:
        check_guess(re.sub(r"(?m)#[^\"'\n]*$", "", found.text).split(), str(path), "Save the file in UTF-8.")
    return found.text


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _unmarked(data: bytes) -> str:
    """In UTF-16, every other byte of a digit or a line's end is 0."""
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    return "utf-8" if max(even, odd) * 8 <= len(data[:4000]) else "utf-16-be" if even > odd else "utf-16-le"


def _nearby(path: Path) -> str:
    others = sorted(other.name for other in path.parent.glob("*") if other.suffix == path.suffix)
    return suggestion(path.name, others) if others else "A path is relative to the scenario file."
