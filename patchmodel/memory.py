"""Refuses work that cannot fit in memory, before it starts."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from patchmodel.errors import ScenarioError


def require_memory(needed: float, what: str, remedy: str) -> None:
    allowed = _most_memory() / 2  # the other half is for working with the result
    if needed > allowed:
        raise ScenarioError(
            f"{what} need {needed / 1e9:,.1f} GB, more than half of the memory at hand "
            f"({allowed / 1e9:.1f} GB). {remedy}"
        )


@cache
def _most_memory() -> float:
    """The machine's, unless a container or ulimit allows less."""
    limits = [psutil.virtual_memory().total]
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    with suppress(AttributeError):  # not every system has it
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
