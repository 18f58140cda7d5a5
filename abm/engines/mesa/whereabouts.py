"""Where a model's people are, for those who draw them."""

import numpy as np

from abm.engines.mesa.model import PatchModel
from patchmodel.arrays import Floats, Ints


def whereabouts(model: PatchModel) -> tuple[Ints, Ints, Ints]:
    """By person: their id, and the positions of their patch and compartment."""
    system, people = model._scenario_rules.system, list(model._whole_population.people)
    ids, states = np.array([(person.unique_id, person._situation.state) for person in people], int).reshape(-1, 2).T
    return ids, system.cells.place[states % len(system.cells)], system.compartment_of_states[states]


def counts_of(model: PatchModel) -> Floats:
    """By patch and compartment."""
    return model._scenario_rules.system.tally(model._census())
