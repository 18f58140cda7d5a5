"""Says when the disease-free equilibrium is far from the people given.

Births, deaths, vaccination or migration may take far longer to reach it than the epidemic takes.
"""

import math
from typing import NamedTuple

import numpy as np

from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import Invasion, invasion
from ode_reference.threshold.reproduction import reproduction_number
from ode_reference.threshold.susceptible import all_susceptible
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings, warn
from patchmodel.errors import quoted
from patchmodel.scenario import system_of
from patchmodel.system import System

_FAR = 2.0  # a factor between two numbers of people
_FEW = 0.05  # of a population in a patch: too few to count as far, by whatever factor
_SAME_R0 = 0.1


class Departure(NamedTuple):
    words: str
    misleads: bool  # R0 understates the risk, or a patch has emptied. Otherwise the population only has yet to grow.


def warn_of_other_people(scenario: Scenario, rare: Invasion, at: At, time: float, value: float | None = None) -> None:
    if (found := departure(scenario, rare, at, time, value)) and found.misleads:
        warn(f"{system_of(scenario).name}: {found.words}", stacklevel=4)


def departure(scenario: Scenario, rare: Invasion, at: At, time: float, value: float | None = None) -> Departure | None:
    """`value` is R0, if it is known already."""
    if at != "equilibrium" or rare.uninfected is None:
        return None
    system = system_of(scenario)
    given, naive, settled = (
        _by_place(system, people) * system.hosts
        for people in (system.initial * ~system.infected_states, all_susceptible(scenario), rare.uninfected)
    )
    distance = _distance(system, given, settled)
    # Where the people given differ only in being immune, R0 is still the basic number that was asked for.
    is_far = _distance(system, naive, settled).any() and distance.any()
    if not is_far and np.allclose(given, settled, rtol=1e-3):
        return None
    value = reproduction_number(rare) if value is None else value
    if (not is_far and value > 1) or (now := _among_residents(scenario, time)) is None:
        return None
    invades = value <= 1 < now / (1 + 1e-9)
    if not (invades or (is_far and not math.isclose(now, value, rel_tol=_SAME_R0))):
        return None
    before, after = (people.reshape(len(system.patches), -1).sum(axis=1) for people in (given, settled))
    emptied = np.repeat(after < _FEW * before, len(system.strata))
    if emptied.any():
        distance = given * emptied[:, None]
    row, k = np.unravel_index((distance if distance.any() else np.abs(given - settled)).argmax(), given.shape)
    patch, stratum = divmod(int(row), len(system.strata))
    place = f" ({system.strata.name(stratum)})" if system.strata else ""
    place += f" in patch {quoted(system.patches[patch])}" if len(system.patches) > 1 else ""
    option = "residents" if len(system.cells) > len(system.patches) else "initial"
    words = (
        f"R0 = {value:.4g} is taken at the disease-free equilibrium, where {system.compartments[k]}{place} has "
        f"{round(settled[row, k], 6):,.6g} people instead of the {given[row, k]:,.6g} given. Among the people "
        f"given, the reproduction number is {now:.4g}{', so the disease can spread' if invades else ''}. "
        f'For that one, give analyze or control --at {option}, or in Python at="{option}".'
    )
    return Departure(words, now > value or bool(emptied.any()))


def _by_place(system: System, people: Floats) -> Floats:
    """With a row for each home and stratum, and a column for each compartment."""
    return system.tally_by_stratum(people, "home").transpose(0, 2, 1).reshape(-1, len(system.compartments))


def _among_residents(scenario: Scenario, time: float) -> float | None:
    try:
        with collected_warnings():
            return reproduction_number(invasion(scenario, "residents", False, time))
    except ScenarioError:
        return None


def _distance(system: System, one: Floats, other: Floats) -> Floats:
    """Laid out like them: the difference as a proportion of its population there, or 0 where it is not far."""
    distance = np.zeros(one.shape)
    for group in map(list, system.groups):
        low, high = np.minimum(one[:, group], other[:, group]), np.maximum(one[:, group], other[:, group])
        proportion = (high - low) / high.sum(axis=1, keepdims=True).clip(1e-300)
        distance[:, group] = np.where((high >= _FAR * low) & (proportion > _FEW), proportion, 0)
    return distance
