"""The counts of some runs at the scenario's output times."""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.system import System


class Trajectories(NamedTuple):
    """What an engine fills in as the runs pass the output times."""

    people: Ints  # by run, time, and patch with compartment
    incidence: Ints  # by run, time, and patch with transition: since the previous output time
    recorded: Ints  # by run: how many output times are done
    counted: Ints  # by run: its incidence from the start up to the last of those

    @classmethod
    def blank(cls, system: System, runs: int, times: int) -> "Trajectories":
        widths = system.outputs, len(system.patches) * len(system.transitions)
        people, incidence = (np.zeros((runs, times, width), np.int64) for width in widths)
        return cls(people, incidence, np.zeros(runs, np.int64), np.zeros((runs, widths[1]), np.int64))

    def part(self, runs: slice) -> "Trajectories":
        """A view."""
        return Trajectories(*[array[runs] for array in self])


class Batch(NamedTuple):
    """Whole runs."""

    people: Ints  # replicate, time, patch, compartment
    incidence: Ints  # replicate, time, patch, transition: since the previous output time
    capped: Ints  # by replicate: how often someone's probabilities were scaled back to 1

    @classmethod
    def of(cls, trajectories: Trajectories, patches: int, capped: Ints) -> "Batch":
        people, incidence = (
            counts.reshape(*counts.shape[:2], patches, counts.shape[2] // patches)
            for counts in (trajectories.people, trajectories.incidence)
        )
        return cls(people, incidence, capped)


def replicate_bytes(system: System, times: int) -> int:
    return 8 * times * len(system.patches) * (len(system.compartments) + len(system.transitions))
