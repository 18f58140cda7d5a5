"""Refuses work that cannot fit in memory, before it starts."""

import psutil

from patchmodel.errors import ScenarioError


def require_memory(needed: float, what: str, remedy: str) -> None:
    allowed = psutil.virtual_memory().total / 2  # the other half is for working with the result
    if needed > allowed:
        raise ScenarioError(
            f"{what} need {needed / 1e9:,.1f} GB, more than half of this machine's memory "
            f"({allowed / 1e9:.1f} GB). {remedy}"
        )
