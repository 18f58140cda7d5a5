"""The plain runs: some followed to their end, and as many more as the precision needs."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from abm.ensemble import warn_of_capping
from abm.fates import NEVER, Fates, make_watch
from abm.following import Follower
from experiments.intervals import share_interval
from experiments.progress import Progress
from patchmodel import Scenario
from patchmodel.arrays import Ints
from patchmodel.memory import require_memory
from patchmodel.scenario import system_of

FATES = ("died out early", "undecided", "faded out", "outbreak")
EARLY, UNDECIDED, FADED, OUTBREAK = range(4)


@dataclass
class Runs:
    scenario: Scenario
    engine: str
    threshold: int | None
    seed: int
    workers: int
    progress: Progress

    def __post_init__(self) -> None:
        self._system, self._follower = system_of(self.scenario), Follower(self.scenario, self.engine)
        self.step = self._follower.engine.step
        self.first = int(self._follower.initial[self._system.infected_states].sum())
        self.starts_as_outbreak = self.first >= (self.threshold or NEVER)
        self.counts = np.zeros(len(FATES), np.int64)  # of all runs so far

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def follow_to_the_end(self, replicates: int) -> Fates:
        what = f"{self._system.name}: the fates of {replicates:,} runs"
        remedy = "Ask for fewer replicates; --precision adds runs that take no memory."
        require_memory(replicates * (100 + 48 * len(self._system.patches)), what, remedy)
        return Fates._make(map(np.concatenate, zip(*self._more(replicates, keep=True), strict=True)))

    def count(self, replicates: int) -> None:
        """More runs, which stop once they are outbreaks."""
        self._more(replicates, keep=False)

    def refine(self, precision: float) -> None:
        """Add runs until the main interval is this narrow. A few large rounds keep the stopping from biasing it."""
        while _width(died := int(self.counts[FADED if self.starts_as_outbreak else EARLY]), self.total) > precision:
            self.count(_enough(died / self.total, precision, self.total) - self.total)

    def _more(self, replicates: int, keep: bool) -> list[Fates]:
        outbreak = self.threshold or NEVER
        stop = NEVER if keep or self.starts_as_outbreak else outbreak
        watch, numbers = (
            make_watch(self._system, high=stop, outbreak=outbreak),
            range(self.total, self.total + replicates),
        )
        advance, kept, capped = self.progress(f"{replicates:,} {self.engine} runs", replicates), [], []
        for fates in self._follower.batches(watch, self.seed, numbers, self.workers):
            self.counts += np.bincount(fate_of(fates), minlength=len(FATES))
            capped.append(fates.capped[fates.capped > 0])
            if keep:
                kept.append(fates._replace(people=fates.people[:, :0].copy(), residents=fates.residents[:, :0].copy()))
            advance(fates.time.size)
        warn_of_capping(np.concatenate(capped), replicates, self._system.name, self._follower.engine)
        return kept


def fate_of(fates: Fates) -> Ints:
    return 2 * np.isfinite(fates.outbreak_time) + (fates.infected > 0)


def _width(count: int, runs: int) -> float:
    low, high = share_interval(count, runs)
    return high - low


def _enough(share: float, precision: float, done: int) -> int:
    """How many runs this share would need; at most thirty times those done, as it is only a first guess."""
    least = math.ceil(1.02 * done)
    return least + bisect_left(range(least, 30 * done), True, key=lambda n: _width(round(share * n), n) <= precision)
