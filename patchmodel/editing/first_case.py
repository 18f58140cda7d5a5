"""Starts a scenario from a single case."""

from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.scenario import Scenario, system_of


def with_first_case(scenario: Scenario, where: str | tuple[str, str] | None) -> Scenario:
    """Every case becomes susceptible and free pathogens go. Then one susceptible in this patch is the case."""
    if where is None:
        return scenario
    system = system_of(scenario)
    if not scenario.infected:
        raise ScenarioError("first case: no compartment is infected. Name one in disease.infected.")
    patch, compartment = _patch_and_compartment(scenario, where)
    people = system.tally(system.initial)
    for susceptible, *rest in system.groups:
        if system.hosts[susceptible] and not system.infected[susceptible]:
            people[:, susceptible] += people[:, rest] @ system.infected[rest]
            if compartment in rest:
                if people[patch, susceptible] < 1:
                    raise ScenarioError(
                        f"first case: patch {quoted(system.patches[patch])} has nobody in "
                        f"{system.compartments[susceptible]} to become the case. Choose another patch, or --size."
                    )
                people[patch, susceptible] -= 1
    people[:, system.infected] = 0
    people[patch, compartment] = 1
    return scenario.with_initial(dict(zip(system.compartments, people.T, strict=True)))


def _patch_and_compartment(scenario: Scenario, where: str | tuple[str, str]) -> tuple[int, int]:
    if isinstance(where, str):
        whole = where in scenario.patches or ":" not in where  # a patch's name may hold a colon
        cases = system_of(scenario).case_compartments
        first = next((name for name in scenario.infected if name in cases), scenario.infected[0])
        patch, _, compartment = (where, "", first) if whole else where.rpartition(":")
    elif isinstance(where, tuple | list) and len(where) == 2 and all(isinstance(name, str) for name in where):
        patch, compartment = where
    else:
        raise ScenarioError(f'first_case: found {quoted(where)}, but it must be names, such as "1" or ("1", "I").')
    if patch not in scenario.patches:
        raise ScenarioError(f"first case: {quoted(patch)} is not a patch. {suggestion(patch, scenario.patches)}")
    if compartment not in scenario.infected:
        raise ScenarioError(
            f"first case: {quoted(compartment)} is not an infected compartment. "
            f"{suggestion(compartment, scenario.infected)}"
        )
    return scenario.patches.index(patch), scenario.compartments.index(compartment)
