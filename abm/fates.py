"""What is noted of a run that is followed only until its fate is known."""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.system import System

NEVER = 2**62  # a number of infected that no run reaches


class Watch(NamedTuple):
    """A run stops once its infected number `low` or fewer, or `high` or more."""

    patch: Ints  # by state, the spare one included: the home of its people if they are infected, else -1
    group: Ints  # by state
    low: int
    high: int
    outbreak: int  # the time of first reaching this many is noted


NO_WATCH = Watch(np.empty(0, np.int64), np.empty(0, np.int64), 0, 0, 0)


class Fates(NamedTuple):
    """One row per run. `people` and `time` hold where it starts, and then where it stopped."""

    people: Ints  # by state, with a spare one
    time: Floats
    capped: Ints  # how often probabilities were scaled back to 1
    infected: Ints
    outbreak_time: Floats  # NaN if never
    peak: Ints  # the most infected at once
    peak_time: Floats  # when that was first so
    infections: Ints  # by group: those by the disease's transitions
    # By patch, counting its residents:
    residents: Ints  # infected
    arrival: Floats  # when it first had any; NaN if never
    fade_outs: Ints  # how often it lost the last of them while the disease lived on elsewhere

    def select(self, runs: slice | np.ndarray) -> "Fates":
        return Fates._make(part[runs] for part in self)


def make_watch(system: System, *, low: int = 0, high: int = NEVER, outbreak: int = NEVER) -> Watch:
    home = np.where(system.infected_states, np.tile(system.cells.home, system.stage_compartment.size), -1)
    return Watch(np.append(home, -1), np.append(system.group_of_states, -1), int(low), int(high), int(outbreak))


def fresh_fates(people: Ints, patches: int, time: Floats | float = 0.0, groups: int = 0) -> Fates:
    runs = len(people)
    return Fates(
        np.pad(people, ((0, 0), (0, 1))),
        np.zeros(runs) + time,
        np.zeros(runs, np.int64),
        np.zeros(runs, np.int64),
        np.full(runs, np.nan),
        np.zeros(runs, np.int64),
        np.zeros(runs),
        np.zeros((runs, groups), np.int64),
        np.zeros((runs, patches), np.int64),
        np.full((runs, patches), np.nan),
        np.zeros((runs, patches), np.int64),
    )
