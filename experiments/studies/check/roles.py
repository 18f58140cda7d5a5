"""What each compartment is, in words."""

from typing import TypedDict

import numpy as np

from patchmodel.importation import open_to_imports
from patchmodel.scenario import Scenario, spec_of, system_of
from patchmodel.schema import Kind


class Role(TypedDict):
    kind: Kind
    stated: bool  # in the file, rather than worked out
    population: str | None  # the susceptible class of a host's population
    infected: bool
    strain: int | None  # from 1
    imports: bool
    in_n: bool


def roles_by_name(scenario: Scenario) -> dict[str, Role]:
    system, disease = system_of(scenario), spec_of(scenario).disease
    roles, imported = system.roles, system.compartment_of_states[open_to_imports(system, scenario.times[-1])]
    return {
        name: {
            "kind": roles.kinds[name],
            "stated": name in disease.kinds,
            "population": next((members[0] for members in roles.populations if name in members), None),
            "infected": name in disease.infected,
            "strain": next((number for number, members in enumerate(roles.strains, 1) if name in members), None),
            "imports": bool(np.isin(k, imported)),
            "in_n": name in disease.people,
        }
        for k, name in enumerate(system.compartments)
    }
