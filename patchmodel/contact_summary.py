"""Each contact matrix, beside the initial people of its groups."""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.scenario import Scenario, spec_of, system_of


class Mixing(NamedTuple):
    name: str
    key: str
    labels: tuple[str, ...]
    matrix: Floats  # the row is the exposed person
    people: Floats  # by label, in all patches


def mixing_of(scenario: Scenario) -> list[Mixing]:
    system = system_of(scenario)
    hosts = [system.compartments.index(name) for name in spec_of(scenario).disease.people]
    people, strata = system.tally_by_stratum(system.initial)[:, hosts].sum(axis=(0, 1)), system.strata
    return [
        Mixing(
            name,
            one.by,
            strata.labels[one.by],
            np.array(one.values),
            np.bincount(strata.codes[one.by], people).astype(float),
        )
        for name, one in spec_of(scenario).contacts.items()
    ]
