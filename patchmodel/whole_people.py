"""The initial state in whole numbers, for whatever counts people one by one."""

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.errors import ScenarioError
from patchmodel.system import System


def whole_people(system: System) -> Ints:
    if (fractional := is_fractional(system.initial)).any():
        state = fractional.argmax()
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
    for pulse in system.pulses:
        broken = pulse.amount[is_fractional(pulse.amount) & pulse.where]
        if broken.size and pulse.kind != "share":
            raise ScenarioError(
                f"{system.name}: {pulse.entry}: {broken[0]:.12g} people are not whole, as a stochastic model needs "
                "them to be. Round them with floor(...), or use a share."
            )
    if system.transfers and (broken := np.flatnonzero(is_fractional(system.transfers.number))).size:
        raise ScenarioError(
            f"{system.name}: transfers[{system.transfers.block[broken[0]] + 1}]: "
            f"{system.transfers.number[broken[0]]:.12g} individuals are not whole, as a stochastic model needs them to "
            "be. Round the numbers, and use a whole size."
        )
    return np.rint(system.initial).astype(np.int64)


def size_for_whole_people(system: System) -> int | None:
    """The least power of ten that makes everyone whole, within reason."""
    sizes = (10**k for k in range(13) if k == 0 or system.initial.sum() * 10**k < 1e12)
    return next((size for size in sizes if not is_fractional(system.initial * size).any()), None)


def is_fractional(people: np.ndarray) -> np.ndarray:
    return np.abs(people - np.rint(people)) > 1e-9
