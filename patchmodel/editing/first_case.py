"""Starts a scenario from a single case."""

from typing import Any

from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.scenario import Scenario, initial_entries, system_of
from patchmodel.strata import Strata


def with_first_case(scenario: Scenario, where: str | tuple[str, str] | None) -> Scenario:
    """Every case becomes susceptible and free pathogens go. Then one susceptible in this patch is the case."""
    if where is None:
        return scenario
    system = system_of(scenario)
    if not scenario.infected:
        raise ScenarioError("first case: no compartment is infected. Name one in disease.infected.")
    where, labels = _without_labels(scenario, where)
    patch, compartment = _patch_and_compartment(scenario, where)
    people, stratum = system.tally_by_stratum(system.initial), _stratum(system.strata, labels)
    for susceptible, *rest in system.groups:
        if system.hosts[susceptible] and not system.infected[susceptible]:
            people[:, susceptible] += people[:, rest][:, system.infected[rest]].sum(axis=1)
            if compartment in rest:
                if people[patch, susceptible, stratum] < 1:
                    whom = f" of {system.strata.name(stratum)}" if system.strata else ""
                    raise ScenarioError(
                        f"first case: patch {quoted(system.patches[patch])} has nobody{whom} in "
                        f"{system.compartments[susceptible]} to become the case. Choose another patch, or --size."
                    )
                people[patch, susceptible, stratum] -= 1
    people[:, system.infected] = 0
    people[patch, compartment, stratum] = 1
    return scenario.with_initial(initial_entries(scenario, people))


def _without_labels(scenario: Scenario, where: Any) -> tuple[Any, dict[str, str]]:
    """Takes parts such as age=20-39 off the end. With one patch, nothing else is needed."""
    parts, labels = where.split(":") if isinstance(where, str) else where, dict[str, str]()
    if not scenario.strata or not isinstance(parts, tuple | list):
        return where, labels
    parts = list(parts)
    while parts and isinstance(parts[-1], str) and "=" in parts[-1] and parts[-1] not in scenario.patches:
        key, _, label = parts.pop().partition("=")
        labels[key.strip()] = label.strip()
    parts = parts or list(scenario.patches if len(scenario.patches) == 1 else [""])
    return ":".join(parts) if isinstance(where, str) else parts[0] if len(parts) == 1 else parts, labels


def _stratum(strata: Strata, labels: dict[str, str]) -> int:
    with located("first case"):
        if keys := strata.differing(chosen := strata.chosen(labels)):
            example = ":".join(f"{key}={labels.get(key, own[0])}" for key, own in strata.labels.items())
            raise ScenarioError(f"say in which {keys[0]} group it is, after the patch, as in PATCH:{example}.")
    return int(chosen.argmax())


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
