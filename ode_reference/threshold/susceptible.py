"""The initial people as they would be had nobody ever met the disease."""

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.cautions import warn
from patchmodel.compartments.flow_diagram import components
from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.scenario import Scenario, spec_of, system_of


def all_susceptible(scenario: Scenario) -> Floats:
    """By state: each population's hosts in its susceptible class, and no free pathogen."""
    system, names, at_risk = system_of(scenario), scenario.compartments, _at_risk(scenario)
    first_stages, by_stage = system.first_stages, system.initial.reshape(system.stage_compartment.size, -1)
    people = np.add.reduceat(by_stage, first_stages.ravel()).reshape(*first_stages.shape, -1)
    families = components(names, _links(scenario))
    for first, *rest in system.roles.populations:
        family = next(family for family in families if first in family)
        if strangers := [name for name in rest if name in at_risk and name not in family]:
            raise ScenarioError(_about_groups(scenario, f"no transition links {listed(strangers)} to {quoted(first)}"))
        if first in scenario.infected and not at_risk.isdisjoint(rest):
            raise ScenarioError(_about_groups(scenario, f"the first compartment, {quoted(first)}, is an infected one"))
        members = [names.index(name) for name in rest if name in family]
        people[names.index(first)] += people[members].sum(axis=0)
        people[members] = 0
    people[system.infected] = 0
    state = np.zeros((system.stage_compartment.size, len(system.cells)))
    state[first_stages] = people
    return state.ravel()


def warn_of_emptied_classes(scenario: Scenario, equilibrium: Floats) -> None:
    system = system_of(scenario)
    at_risk = _at_risk(scenario) - {group[0] for group in system.roles.populations}
    before, after = (system.tally(people).sum(axis=0) > 0 for people in (system.initial, equilibrium))
    if emptied := [name for k, name in enumerate(system.compartments) if name in at_risk and before[k] > after[k]]:
        fault = f"R0 is taken with nobody in {listed(emptied)}, as all start in their group's first class"
        warn(f'{_about_groups(scenario, fault)} Or take the people as they are, with at="initial".', stacklevel=5)


def _links(scenario: Scenario) -> list[tuple[str, str]]:
    transitions = spec_of(scenario).disease.transitions
    return [(block.source, block.target) for block in transitions if block.source and block.target]


def _at_risk(scenario: Scenario) -> set[str]:
    infected = set(scenario.infected)
    return {source for source, target in _links(scenario) if target in infected} - infected


def _about_groups(scenario: Scenario, fault: str) -> str:
    return (
        f"{system_of(scenario).name}: disease.groups: {fault}. List each separate population with its susceptible "
        'class first, as in groups = [["Sh", "Ih"], ["Sv", "Iv"]].'
    )
