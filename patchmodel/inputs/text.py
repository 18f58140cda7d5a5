"""The one place where bytes become text."""

import codecs
from pathlib import Path

from patchmodel.errors import ScenarioError, suggestion


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise ScenarioError(f"there is no such file. {_nearby(path)}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ScenarioError(f"the file cannot be read ({reason}). Check the path.") from None
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ScenarioError(f"line {line} is not UTF-8 text. Save the file as plain text in UTF-8.") from None
    if "\0" in text:
        raise ScenarioError("this is not UTF-8 text. Save the file as plain text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _nearby(path: Path) -> str:
    others = sorted(other.name for other in path.parent.glob("*") if other.suffix == path.suffix)
    return suggestion(path.name, others) if others else "A path is relative to the scenario file."
