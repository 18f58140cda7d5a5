"""Stopping rules, and the outcomes that are noted of a run while one is in force."""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.system import System

UNINFECTED, PATHOGEN = -1, -2  # in place of a home
NEVER = 2**62  # a number of infected that no run reaches


class StoppingRule(NamedTuple):
    """A run stops once its infected hosts number `low` or fewer, or `high` or more.

    At none, it goes on for as long as any free pathogen is left.
    """

    low: int = 0
    high: int = NEVER
    outbreak: int = NEVER  # the time of first reaching this many is noted

    def fires(self, outcomes: "Outcomes") -> Mask:
        return ((outcomes.cases if self.low else outcomes.infected) <= self.low) | (outcomes.cases >= self.high)


class Outcomes(NamedTuple):
    """One row per run. They are brought up to date after every step or event."""

    stopped: Mask
    infected: Ints  # hosts and free pathogens
    cases: Ints  # the hosts alone, who are all that the rest counts
    outbreak_time: Floats  # NaN if never
    peak: Ints  # the most infected at once
    peak_time: Floats  # when that was first so
    # By patch, counting its residents:
    residents: Ints  # infected
    arrival: Floats  # when it first had any; NaN if never
    fade_outs: Ints  # how often it lost the last of them while the disease lived on elsewhere

    @classmethod
    def blank(cls, runs: int, patches: int) -> "Outcomes":
        return cls(
            stopped=np.zeros(runs, bool),
            infected=np.zeros(runs, np.int64),
            cases=np.zeros(runs, np.int64),
            outbreak_time=np.full(runs, np.nan),
            peak=np.zeros(runs, np.int64),
            peak_time=np.zeros(runs),
            residents=np.zeros((runs, patches), np.int64),
            arrival=np.full((runs, patches), np.nan),
            fade_outs=np.zeros((runs, patches), np.int64),
        )


def infected_homes(system: System) -> Ints:
    """By state, and for a spare one after the last: the home of its people if they are cases."""
    homes = np.tile(system.cells.home, system.stage_compartment.size)
    return np.append(np.select([system.case_states, system.infected_states], [homes, PATHOGEN], UNINFECTED), UNINFECTED)
