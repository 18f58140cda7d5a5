"""The counts of some runs at the scenario's output times."""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.system import System


class Trajectories(NamedTuple):
    """What an engine fills in as the runs pass the output times."""

    people: Ints  # by run, time, and patch with compartment and stratum
    incidence: Ints  # by run, time, and patch with transition and stratum: since the previous output time
    recorded: Ints  # by run: how many output times are done
    counted: Ints  # by run: its incidence from the start up to the last of those

    @classmethod
    def blank(cls, system: System, runs: int, times: int) -> "Trajectories":
        widths = system.outputs, system.counters
        people, incidence = (np.zeros((runs, times, width), np.int64) for width in widths)
        return cls(people, incidence, np.zeros(runs, np.int64), np.zeros((runs, widths[1]), np.int64))

    def part(self, runs: slice) -> "Trajectories":
        """A view."""
        return Trajectories(*[array[runs] for array in self])


class Batch(NamedTuple):
    """Whole runs."""

    people_by_stratum: Ints  # replicate, time, patch, compartment, stratum
    incidence_by_stratum: Ints  # replicate, time, patch, transition, stratum: since the previous output time
    capped: Ints  # by replicate: how often someone's probabilities were scaled back to 1

    @classmethod
    def of(cls, trajectories: Trajectories, system: System, capped: Ints) -> "Batch":
        people, incidence = (
            counts.reshape(*counts.shape[:2], len(system.patches), len(kinds), len(system.strata))
            for counts, kinds in zip(trajectories[:2], (system.compartments, system.transitions), strict=True)
        )
        return cls(people, incidence, capped)

    @property
    def people(self) -> Ints:
        return over_strata(self.people_by_stratum)

    @property
    def incidence(self) -> Ints:
        return over_strata(self.incidence_by_stratum)


def over_strata(counts: Ints) -> Ints:
    return counts[..., 0] if counts.shape[-1] == 1 else np.einsum("...s->...", counts)


def replicate_bytes(system: System, times: int) -> int:
    return 8 * times * (system.outputs + system.counters)
