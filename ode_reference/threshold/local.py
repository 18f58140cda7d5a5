"""Each patch's reproduction number, for cases who stay where they are."""

import numpy as np
from scipy import sparse

from ode_reference.threshold.invasion import Invasion
from ode_reference.threshold.reproduction import reproduction_number
from patchmodel.arrays import Floats, Ints
from patchmodel.system import System


def place_of_cases(system: System) -> Ints:
    """By infected state."""
    return np.tile(system.cells.place, system.infected[system.stage_compartment].sum())


def local_numbers(system: System, rare: Invasion) -> Floats:
    """Only the new cases that arise in the same patch count."""
    place, observation = place_of_cases(system), sparse.csc_array(rare.observation)
    # Someone who is moved by a transition has left, as far as this patch goes.
    infection, progression, numbers = sparse.csr_array(rare.infection), sparse.csr_array(rare.progression), []
    for here in np.split(np.argsort(place, kind="stable"), np.bincount(place).cumsum()[:-1]):
        changes = progression[here][:, here]
        nobody_moves = sparse.csr_array(changes.shape)
        removal = np.where(-changes.sum(axis=0) > -1e-12 * changes.diagonal(), -changes.sum(axis=0), rare.removal[here])
        numbers.append(
            reproduction_number(Invasion(infection[here], observation[:, here], changes, removal, nobody_moves, None))
        )
    return np.array(numbers)
