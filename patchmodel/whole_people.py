"""The initial state in whole numbers, for whatever counts people one by one."""

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.errors import ScenarioError
from patchmodel.system import System


def whole_people(system: System) -> Ints:
    fractional = _fractional(system.initial)
    for state in np.flatnonzero(fractional)[:1]:
        size = size_for_whole_people(system)
        remedy = (
            f"Make the population {size} times as large, with --size {size} times any --size already given "
            f"(in Python, scenario.scaled({size})), or round them with floor(...)"
            if size
            else "Round them with floor(...), or multiply the population with --size"
        )
        raise ScenarioError(
            f"{system.name}: initial: {system.describe(state)} has {system.initial[state]:.12g} people, "
            f"and a stochastic model needs whole people. {remedy}."
        )
    for pulse in system.schedule.every_pulse if system.schedule else ():
        for amount in pulse.amount[_fractional(pulse.amount) & pulse.where & (pulse.kind != "share")][:1]:
            raise ScenarioError(
                f"{system.name}: {pulse.entry}: {amount:.12g} people are not whole, as a stochastic model needs "
                "them to be. Round them with floor(...), or use a share."
            )
    return np.rint(system.initial).astype(np.int64)


def size_for_whole_people(system: System) -> int | None:
    """The least power of ten that makes everyone whole, within reason."""
    sizes = (10**k for k in range(13) if k == 0 or system.initial.sum() * 10**k < 1e12)
    return next((size for size in sizes if not _fractional(system.initial * size).any()), None)


def _fractional(people: np.ndarray) -> np.ndarray:
    return np.abs(people - np.rint(people)) > 1e-9
