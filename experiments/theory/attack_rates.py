"""Cases and people by the labels of each key of the strata."""

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.system import System

_STEADY = 0.1  # the most by which a group's size may change, for its attack rate to mean anything


class Attack:
    """Of the first population of hosts, so that people's cases are not lost among their vectors'.

    A case counts in the stratum that it is in when infected. Arrays end in the stratum.
    """

    def __init__(self, system: System) -> None:
        self._strata = system.strata
        self.members = np.isin(system.compartments, system.roles.populations[:1])  # by compartment
        self.cases = self.members & system.infected
        is_case = system.new_infections & self.cases[system.compartment_of_states[system.disease.target]]
        self._infections = np.isin(system.transitions, np.array(system.labels, object)[system.disease.block[is_case]])
        self.people: Floats = system.tally_by_stratum(system.initial)[:, self.members].sum(axis=(0, 1))

    def infected(self, people: np.ndarray) -> np.ndarray:
        """From people by compartment and stratum."""
        return people[..., self.cases, :].sum(axis=-2)

    def final_sizes(self, initial: np.ndarray, incidence: np.ndarray) -> np.ndarray:
        """From people by compartment and stratum, and all incidence by transition and stratum."""
        return self.infected(initial) + incidence[..., self._infections, :].sum(axis=-2)

    def by_key(self, people: np.ndarray, incidence: np.ndarray) -> dict[str, np.ndarray]:
        """From people by time, compartment and stratum: the infected by time and label, and all cases by label."""
        counts = {"infected": self.infected(people), "cases": self.final_sizes(people[..., 0, :, :], incidence)}
        return {f"{name}_by_{key}": self.by_label(counts[name], key) for key in self._strata.keys for name in counts}

    def denominators(self, people: np.ndarray, key: str) -> Floats:
        """From people by time, compartment and stratum: by label, those at the start.

        All are NaN where people join a group and sizes change much while there are cases, as with a vaccine.
        """
        sizes, cases = self.by_label(people[:, self.members].sum(axis=1), key), self.infected(people).sum(axis=1)
        start, change = sizes[0], (cases @ (sizes - sizes[0])) / (cases.sum() or 1)
        is_unsteady = (change > 1e-3 * start.sum()).any() and (np.abs(change) > _STEADY * start).any()
        return np.where((start > 0) & ~is_unsteady, start, np.nan)

    def by_label(self, counts: np.ndarray, key: str) -> np.ndarray:
        keys, rest = self._strata.keys, counts.shape[:-1]
        others = tuple(len(rest) + k for k, other in enumerate(keys) if other != key)
        return counts.reshape(*rest, *self._strata.shape).sum(axis=others)
