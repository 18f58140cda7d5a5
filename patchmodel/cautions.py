"""Gives ScenarioWarnings, or collects them.

`warnings.catch_warnings` changes the whole process, so threads that use it undo each other's filters for good.
What is collected here belongs to the thread that asked for it.
"""

import re
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice

from patchmodel.errors import ScenarioWarning

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_filters = threading.RLock()
_FEW = 10


def warn(text: str, stacklevel: int = 2) -> None:
    collected = _collected.get()
    if collected is None:
        warnings.warn(text, ScenarioWarning, stacklevel=stacklevel + 1)
    elif text not in collected:
        collected.append(text)


def warn_once_of_each_kind(texts: Iterable[str]) -> None:
    """Those of a table's rows often differ only in their numbers."""
    kinds: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        kinds.setdefault(re.sub(r"\d[\d.,e+-]*", "", text), []).append(text)
    for first, *others in kinds.values():
        warn(f"{first} The like holds for other rows of parameters." if others else first, stacklevel=3)


def first_few(texts: Iterable[str]) -> list[str]:
    """A generated scenario may repeat one slip thousands of times."""
    found = list(islice(texts, _FEW + 1))
    return found if len(found) <= _FEW else [*found[:_FEW], "there are further warnings like these."]


@contextmanager
def collected_warnings(collected: list[str] | None = None) -> Iterator[list[str]]:
    """Each warning goes into the list once, instead of being shown."""
    collected = [] if collected is None else collected
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def library_warning_ignored(message: str) -> Iterator[None]:
    """Only a filter can stop another library's warning, so threads take turns in here."""
    with _filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message)
        yield
