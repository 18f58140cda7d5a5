"""Checks of the options that functions and commands take. Each returns the value in its plain form."""

import math
from collections.abc import Iterable
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

from patchmodel.errors import ScenarioError, quoted

_LARGEST = 2**63 - 1


def whole(option: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= _LARGEST:
        raise ScenarioError(f"{option}: found {quoted(value)}, but it must be a whole number from {least} to 2^63 - 1.")
    return int(value)


def require_in_order(key: str, times: Iterable[float]) -> None:
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise ScenarioError(f"{key}: {later:g} follows {earlier:g}. Put them in order, each once.")


def flag(option: str, value: object) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise ScenarioError(f"{option}: found {quoted(value)}, but it must be True or False.")
    return bool(value)


def numbers(option: str, values: Any, least: int = 1) -> list[float]:
    try:
        found = [float(value) for value in values] if not isinstance(values, str) else []
    except (TypeError, ValueError):
        found = []
    if len(set(found)) < max(len(found), least) or not all(map(math.isfinite, found)):
        raise ScenarioError(
            f"{option}: found {quoted(values)}, but it must be {least} or more different, finite numbers."
        )
    return found


def number(option: str, value: Any) -> float:
    return numbers(option, [value])[0]


def names(option: str, values: Any) -> list[str]:
    """One name, or several."""
    found = [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not all(isinstance(name, str) for name in found):
        raise ScenarioError(f"{option}: found {quoted(values)}, but it must be names in quotes.")
    return list(dict.fromkeys(map(str, found)))


def length_of_time(option: str, value: Any, *, may_be_0: bool = False) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 0 <= float(value) < math.inf
        or not (value or may_be_0)
    ):
        raise ScenarioError(
            f"{option}: found {quoted(value)}, but it must be a length of time{'' if may_be_0 else ' above 0'}, in the "
            "scenario's unit, such as 365 for a year in days."
        )
    return float(value)


def probability(option: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise ScenarioError(
            f"{option}: found {quoted(value)}, but it must be above 0 and at most 1, such as 0.5 for 50%."
        )
    return float(value)


def proportion(option: str, value: object, least: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < 1:
        raise ScenarioError(
            f"{option}: found {quoted(value)}, but it must be a proportion from {least:g} to below 1, "
            "such as 0.05 for 5%."
        )
    return float(value)
