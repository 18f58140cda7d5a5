"""The initial state in whole numbers, for whatever counts people one by one."""

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.errors import ScenarioError
from patchmodel.system import System


def whole_people(system: System) -> Ints:
    fractional = _fractional(system.initial)
    for state in np.flatnonzero(fractional)[:1]:
        size = next((10**k for k in range(1, 13) if not _fractional(system.initial * 10**k).any()), None)
        remedy = (
            f"Make the population {size} times as large, with --size {size} times any --size already given "
            f"(in Python, scenario.scaled({size}))"
            if size and system.initial.sum() * size < 1e12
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


def _fractional(people: np.ndarray) -> np.ndarray:
    return np.abs(people - np.rint(people)) > 1e-9
