"""R0 as users get it: of the whole model or of one strain, with warnings where it says little about their scenario."""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from ode_reference.reachability import reachable
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import Invasion, invasion
from ode_reference.threshold.reproduction import generation_matrices, reproduction_number
from ode_reference.threshold.susceptible import all_susceptible
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Mask
from patchmodel.cautions import collected_warnings, warn
from patchmodel.errors import listed, quoted, suggestion
from patchmodel.importation import open_to_imports
from patchmodel.scenario import system_of
from patchmodel.system import System

_FAR = 2.0  # a factor between two numbers of people
_FEW = 0.05  # of a population in a patch: too few to count as far, by whatever factor
_SAME_R0 = 0.1


def r0(
    scenario: Scenario,
    *,
    at: At = "equilibrium",
    stepped: bool = False,
    time: float | None = None,
    strain: str | None = None,
) -> float:
    """The basic reproduction number. New infections are the transitions from outside `infected` into it.

    `at` is the disease-free state: the one that the model settles into when everyone starts in their
    group's susceptible class; or "initial", the uninfected people as they are; or "residents", the same people with
    the commuters among them on their trips; or a dict like [initial]. With `stepped`, it is that of the stepped
    engines. Rates are held at `time`, by default 0. With several strains it is the largest of theirs, unless `strain`
    names a compartment of one. It is infinite if an infectious person never stops being so.
    """
    rare = invasion(scenario, at, stepped, time)
    if strain is not None:
        return reproduction_number(rare.among(_states_of(system_of(scenario), _strain_with(scenario, strain))))
    value = reproduction_number(rare)
    if not stepped:  # the steps change nothing about these doubts
        warn_of_misleading_r0(scenario, rare, value, at, time or 0)
    return value


def strain_numbers(scenario: Scenario, at: At, time: float) -> dict[str, float]:
    """By the strains' compartments, if there are several strains."""
    system = system_of(scenario)
    if len(system.roles.strains) < 2:
        return {}
    rare = invasion(scenario, at, False, time)
    return {
        ", ".join(names): reproduction_number(rare.among(_states_of(system, names))) for names in system.roles.strains
    }


def warn_of_misleading_r0(scenario: Scenario, rare: Invasion, value: float, at: At, time: float) -> None:
    _warn_of_unseeded(scenario, rare, value)
    warn_of_other_people(scenario, rare, at, time, value)


def _strain_with(scenario: Scenario, compartment: str) -> tuple[str, ...]:
    strains = {name: names for names in system_of(scenario).roles.strains for name in names}
    if compartment not in strains:
        raise ScenarioError(f"strain: {quoted(compartment)} is in no strain. {suggestion(str(compartment), strains)}")
    return strains[compartment]


def _states_of(system: System, compartments: tuple[str, ...]) -> Mask:
    """By infected state."""
    return np.isin(system.compartments, compartments)[system.compartment_of_states[system.infected_states]]


def _warn_of_unseeded(scenario: Scenario, rare: Invasion, value: float) -> None:
    """R0 is that of the worst strain and the worst part of the network, whether or not a case ever gets there."""
    system = system_of(scenario)
    if len(system.patches) == 1 and len(system.roles.strains) < 2:
        return
    seeds = ((system.initial > 0) | open_to_imports(system, scenario.times[-1]))[system.infected_states]
    infection, transfer = generation_matrices(rare)
    links = sparse.block_array([[transfer.T, rare.observation.T], [infection.T, None]])
    seeded = reachable(links, np.append(seeds, np.zeros(infection.shape[1], bool)))[: seeds.size]
    if not seeds.any() or seeded.all() or (own := reproduction_number(rare.among(seeded))) >= value * (1 - 1e-6):
        return
    unseeded = [names for names in system.roles.strains if not (seeded & _states_of(system, names)).any()]
    highest = [
        names for names in unseeded if reproduction_number(rare.among(_states_of(system, names))) >= value * 0.999
    ]
    whose = (
        f"the strain in {listed(highest[0])}, which is never seeded" if highest else "patches that no case can reach"
    )
    warn(
        f"{system.name}: R0 = {value:.4g} is that of {whose}. For the infection that the scenario brings in, "
        f"it is {own:.4g}.",
        stacklevel=4,
    )


def warn_of_other_people(scenario: Scenario, rare: Invasion, at: At, time: float, value: float | None = None) -> None:
    """Births, deaths, vaccination or migration may take far longer to reach the equilibrium than the epidemic takes."""
    if at != "equilibrium" or rare.uninfected is None:
        return
    system, equilibrium = system_of(scenario), rare.uninfected
    given, naive, settled = (
        system.tally(people, "home") * system.hosts
        for people in (system.initial * ~system.infected_states, all_susceptible(scenario), equilibrium)
    )
    # Where the people given differ only in being immune, R0 is still the basic number that was asked for.
    is_far = _distance(system, naive, settled).any() and _distance(system, given, settled).any()
    if not is_far and np.allclose(given, settled, rtol=1e-3):
        return
    value = reproduction_number(rare) if value is None else value
    if not is_far and value > 1:
        return
    with suppress(ScenarioError):
        with collected_warnings():
            now = reproduction_number(invasion(scenario, "residents", False, time))
        invades = value <= 1 < now / (1 + 1e-9)
        if not (invades or (is_far and not math.isclose(now, value, rel_tol=_SAME_R0))):
            return
        distance = _distance(system, given, settled)
        patch, k = np.unravel_index((distance if distance.any() else np.abs(given - settled)).argmax(), given.shape)
        place = f" in patch {quoted(system.patches[patch])}" if len(system.patches) > 1 else ""
        option = "residents" if len(system.cells) > len(system.patches) else "initial"
        warn(
            f"{system.name}: R0 = {value:.4g} is taken at the disease-free equilibrium, where "
            f"{system.compartments[k]}{place} has {settled[patch, k]:,.6g} people instead of the "
            f"{given[patch, k]:,.6g} given. Among the people given, the reproduction number is {now:.4g}"
            f"{', so the disease can spread' if invades else ''}. "
            f'For that one, use --at {option} (in Python, at="{option}").',
            stacklevel=4,
        )


def _distance(system: System, one: Floats, other: Floats) -> Floats:
    """By patch and compartment: the difference as a proportion of its population there, or 0 where it is not far."""
    distance = np.zeros(one.shape)
    for group in map(list, system.groups):
        low, high = np.minimum(one[:, group], other[:, group]), np.maximum(one[:, group], other[:, group])
        proportion = (high - low) / high.sum(axis=1, keepdims=True).clip(1e-300)
        distance[:, group] = np.where((high >= _FAR * low) & (proportion > _FEW), proportion, 0)
    return distance
