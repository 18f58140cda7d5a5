"""The plain runs: some followed to their end, and as many more as the precision needs."""

import math
from bisect import bisect_left
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from abm.ensemble import capping, warn_of_capping
from abm.fates import NEVER, Fates, make_watch
from abm.following import Follower
from abm.scheduling import Workers, run_batches
from abm.streams import Streams
from experiments.intervals import proportion_interval
from experiments.progress import Progress
from experiments.resuming.chunks import Arrays, Chunks
from experiments.resuming.pieces import ROWS
from experiments.resuming.stage import Stage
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
    workers: Workers
    progress: Progress
    chunks: Chunks | None = None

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
        require_memory(replicates * (160 + 48 * len(self._system.patches)), what, remedy)
        return Fates(**self._more(replicates, keep=True))

    def count(self, replicates: int) -> None:
        """More runs, which stop once they are outbreaks."""
        self._more(replicates, keep=False)

    def refine(self, precision: float) -> None:
        """Add runs until the main interval is this narrow. A few large rounds keep the stopping from biasing it."""
        while _width(died := int(self.counts[FADED if self.starts_as_outbreak else EARLY]), self.total) > precision:
            self.count(_enough(died / self.total, precision, self.total) - self.total)

    def _more(self, replicates: int, keep: bool) -> Arrays:
        follower, outbreak, seed = self._follower, self.threshold or NEVER, self.seed
        stop = NEVER if keep or self.starts_as_outbreak else outbreak
        watch = make_watch(self._system, high=stop, outbreak=outbreak)

        def follow(streams: Streams) -> Arrays:
            """A row for each run if they are kept, and always one of counts for the batch."""
            fates = follower.follow(streams, watch)
            rows = fates._replace(people=fates.people[:, :0].copy(), residents=fates.residents[:, :0].copy())._asdict()
            counts = np.append(np.bincount(fate_of(fates), minlength=len(FATES)), capping(fates.capped))
            return (rows if keep else {}) | {"counts": counts[None]}

        def run(numbers: range) -> Generator[tuple[range, Arrays], None, None]:
            return run_batches(follower.engine, follow, seed, numbers, self.workers, follower.run_bytes)

        advance = self.progress(f"{replicates:,} {self.engine} runs", replicates)
        stage = Stage("followed" if keep else "counted", ROWS, run, self.chunks, advance)
        rows = dict(stage.whole(range(self.total, self.total + replicates)))
        counts, capped = np.split(rows.pop("counts").sum(axis=0), [len(FATES)])
        self.counts += counts
        warn_of_capping(capped, replicates, self._system.name, follower.engine)
        return rows


def fate_of(fates: Fates) -> Ints:
    return 2 * np.isfinite(fates.outbreak_time) + (fates.infected > 0)


def _width(count: int, runs: int) -> float:
    low, high = proportion_interval(count, runs)
    return high - low


def _enough(share: float, precision: float, done: int) -> int:
    """How many runs this share would need; at most thirty times those done, as it is only a first guess."""
    least = math.ceil(1.02 * done)
    return least + bisect_left(range(least, 30 * done), True, key=lambda n: _width(round(share * n), n) <= precision)
