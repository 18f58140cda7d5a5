"""Checks the options of an ensemble, and fills in their defaults."""

from numbers import Integral, Real

from loky import cpu_count

from abm.streams import LARGEST_SEED, fresh_seed
from patchmodel import ScenarioError
from patchmodel.errors import quoted


def checked_options(replicates: int, seed: int | None, workers: int | None) -> tuple[int, int, int]:
    return (
        whole("replicates", replicates, 1),
        fresh_seed() if seed is None else whole("seed", seed, 0),
        cpu_count() if workers is None else whole("workers", workers, 1),
    )


def whole(option: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= LARGEST_SEED:
        raise ScenarioError(f"{option}: found {quoted(value)}, but it must be a whole number from {least} to 2^63 - 1.")
    return int(value)


def flag(option: str, value: object) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise ScenarioError(f"{option}: found {quoted(value)}, but it must be True or False.")
    return bool(value)


def share(option: str, value: object, least: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < 1:
        raise ScenarioError(
            f"{option}: found {quoted(value)}, but it must be a share from {least:g} to below 1, such as 0.05 for 5%."
        )
    return float(value)
