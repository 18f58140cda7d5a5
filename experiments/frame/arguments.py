"""From the text of a command-line option to its value."""

import re
import tomllib
from datetime import date
from typing import Any

import numpy as np

from patchmodel.calendars import ISO_DATE
from patchmodel.errors import ScenarioError, quoted


def state_given(entries: list[str] | None) -> Any:
    """`at`, as the theory takes it."""
    if not entries or (len(entries) == 1 and "=" not in entries[0]):
        return entries[0] if entries else None
    return {name: value_of(text) for name, text in pairs("--at", entries, "'S=[1, 1]'").items()}


def name_and_value(entry: str) -> tuple[str, str]:
    """The name may hold an equals sign within brackets, as `beta[age=0-4]` does."""
    name, text = re.split(r"=(?![^\[]*\]\s*\*?\s*=)|$", entry, maxsplit=1)
    return name.strip(), text.strip()


def pairs(option: str, entries: list[str], example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries:
        name, text = name_and_value(entry)
        if not name or not text:
            raise ScenarioError(f"{option}: {quoted(entry)} is not NAME=VALUE. Write it like {option} {example}.")
        if name in found:
            raise ScenarioError(f"{option}: {quoted(name)} is set twice. Keep one.")
        found[name] = text
    return found


def ranges(option: str, entries: list[str] | None, points: int) -> dict[str, list[Any]] | None:
    return (
        {name: _range(option, text, points) for name, text in pairs(option, entries, "beta=0:1").items()}
        if entries
        else None
    )


def _range(option: str, text: str, points: int) -> list[Any]:
    """Dates are left for the study, which knows the calendar."""
    try:
        if dates := _dates(text, points):
            return dates
        if ":" not in text:
            return [float(word) for word in text.strip("[]").split(",")]
        low, high, *count = text.removesuffix(":log").split(":")
        if count:
            [points] = map(int, count)
        if 2 <= points <= 100_000 and not (text.endswith(":log") and min(float(low), float(high)) <= 0):
            values = (np.geomspace if text.endswith(":log") else np.linspace)(float(low), float(high), points)
            return [float(f"{value:.12g}") for value in values]
    except ValueError:
        pass
    raise ScenarioError(
        f"{option}: {quoted(text)} is not a range. Write LOW:HIGH, LOW:HIGH:POINTS, either with :log if both ends "
        "are above 0, or a list such as 0.1,0.2,0.5."
    )


def _dates(text: str, points: int) -> list[date]:
    """Of a range, whole days."""
    if not ISO_DATE.match(text.lstrip("[")):
        return []
    if ":" not in text:
        return [date.fromisoformat(word.strip()) for word in text.strip("[]").split(",")]
    low, high, *count = text.split(":")
    [points] = map(int, count or [str(points)])
    days = np.linspace(*[date.fromisoformat(end).toordinal() for end in (low, high)], min(points, 100_000))  # type: ignore[call-overload]
    return list(map(date.fromordinal, dict.fromkeys(np.rint(days).astype(int).tolist())))


def value_of(text: str) -> Any:
    """A number, a list, or else an expression."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return tomllib.loads(f"value = {text}")["value"] if text[:1] in ("[", "{", '"', "'") else text
    except (ValueError, RecursionError):
        return text
