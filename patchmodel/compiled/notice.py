"""Tells the user, in one line on standard error, that the wait is for compiling."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing import Pipe
from typing import Any

COMPILING = "Compiling, which can take half a minute. The code is kept for later runs."
WAITING = "Compiling in another process, which can take half a minute."
NOT_KEPT = "Compiling, as every run must until EPIPATCH_CACHE names a folder that can be written."

_said: set[str] = set()
_saying = threading.Lock()


def _to_standard_error(line: str) -> None:
    # Looked up each time, since a progress bar or a notebook puts its own stream there. It may be None or closed.
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(f"{line}\n")
        sys.stderr.flush()


_show: Callable[[str], object] = _to_standard_error


def announce(line: str) -> None:
    """Only a process's first line is shown, unless it then turns out that the code cannot be kept."""
    with _saying:
        if not _said or (line == NOT_KEPT and line not in _said):
            _said.add(line)
            _show(line)


def relayed() -> dict[str, Any]:
    """Arguments for a pool of processes, whose workers then announce through this one.

    Each would otherwise write its own line, across the progress bar or past the notebook.
    """
    return {"initializer": _send_to, "initargs": (_relay(),)}


@cache
def _relay() -> Any:
    reader, writer = Pipe(duplex=False)

    def pass_on() -> None:
        with suppress(EOFError, OSError):
            while True:
                announce(reader.recv())

    threading.Thread(target=pass_on, daemon=True).start()
    return writer


def _send_to(writer: Any) -> None:
    global _show
    _show = writer.send
