"""Errors that name the place, the fault and the remedy."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ScenarioError(ValueError):
    """The scenario, or what was asked of it, cannot be used as it stands."""


class WorkInterrupted(ScenarioError):
    """The disk or the cluster failed. That says nothing about the scenario, so no study may go on without that part."""


class ScenarioWarning(UserWarning):
    """A result was computed, but should be read with care."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any ScenarioError raised inside."""
    try:
        yield
    except ScenarioError as error:
        raise type(error)(f"{place}: {error}") from None


def quoted(text: object, longest: int = 80) -> str:
    """A user's text as it should appear in a message: on one line, and not too long."""
    shown = repr(text)
    return shown if len(shown) <= longest else shown[: longest - 4] + "..." + shown[-1]


def listed(names: Iterable[object], most: int = 8) -> str:
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + rest


def joined(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known names, or lists them if none is near."""
    known = list(known)
    near = [other for other in known if other.casefold().lstrip("0") == name.casefold().lstrip("0")]
    near = near or difflib.get_close_matches(name[:200], known, n=3)
    if near:
        return f"Did you mean {' or '.join(quoted(other) for other in near)}?"
    return f"Choose from {listed(known, most=12)}." if known else "There are none."
