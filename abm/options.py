"""Checks the options of an ensemble, and fills in their defaults."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

from loky import cpu_count

from abm.cluster import connected
from abm.scheduling import Workers
from abm.streams import LARGEST_SEED, fresh_seed
from patchmodel import ScenarioError
from patchmodel.errors import quoted


def checked_options(replicates: int, seed: int | None, workers: int | None) -> tuple[int, int, int]:
    return (
        whole("replicates", replicates, 1),
        fresh_seed() if seed is None else whole("seed", seed, 0),
        cpu_count() if workers is None else whole("workers", workers, 1),
    )


@contextmanager
def chosen_workers(workers: int | None, scheduler: Any) -> Iterator[Workers]:
    if scheduler is None:
        yield checked_options(1, 0, workers)[2]
        return
    if workers is not None:
        raise ScenarioError("workers: a scheduler has its own. Give one or the other.")
    with connected(scheduler) as cluster:
        yield cluster


def whole(option: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= LARGEST_SEED:
        raise ScenarioError(f"{option}: found {quoted(value)}, but it must be a whole number from {least} to 2^63 - 1.")
    return int(value)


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


def names(option: str, values: Any) -> list[str]:
    """One name, or several."""
    found = [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not all(isinstance(name, str) for name in found):
        raise ScenarioError(f"{option}: found {quoted(values)}, but it must be names in quotes.")
    return list(dict.fromkeys(map(str, found)))


def share(option: str, value: object, least: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < 1:
        raise ScenarioError(
            f"{option}: found {quoted(value)}, but it must be a share from {least:g} to below 1, such as 0.05 for 5%."
        )
    return float(value)
