"""Runs that die out or become outbreaks: some followed to their end, and as many more as a precision needs."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.engines.interface import Engine
from abm.engines.registry import Choice, stopping_engine
from abm.engines.state import State
from abm.engines.stopping import NEVER, StoppingRule
from abm.ensemble import capping, warn_of_capping
from abm.streams import streams
from experiments.running.chunks import Arrays
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import proportion_interval
from patchmodel import Scenario
from patchmodel.arrays import Floats, Ints
from patchmodel.memory import require_memory
from patchmodel.scenario import system_of

OUTCOMES = ("died out early", "undecided", "faded out", "outbreak")
EARLY, UNDECIDED, FADED, OUTBREAK = range(4)


class Followed(NamedTuple):
    """What is kept of each run that is followed to its end. See `abm.engines.stopping.Outcomes`."""

    time: Floats
    infected: Ints
    outbreak_time: Floats
    arrival: Floats
    fade_outs: Ints

    @classmethod
    def of(cls, state: State) -> "Followed":
        outcomes = state.outcomes
        return cls(state.time, outcomes.infected, outcomes.outbreak_time, outcomes.arrival, outcomes.fade_outs)

    @property
    def outcome(self) -> Ints:
        """An index into OUTCOMES."""
        is_alive = self.infected > 0
        return np.where(
            np.isfinite(self.outbreak_time), np.where(is_alive, OUTBREAK, FADED), np.where(is_alive, UNDECIDED, EARLY)
        )


@dataclass
class OutbreakRuns:
    scenario: Scenario
    engine: Choice
    threshold: int | None
    runner: Runner

    def __post_init__(self) -> None:
        self._system, self._engine = system_of(self.scenario), stopping_engine(self.engine, self.scenario)
        self.step = self._engine.step
        self.first = int(self._engine.initial[self._system.case_states].sum())
        self.starts_as_outbreak = self.first >= (self.threshold or NEVER)
        self.counts = np.zeros(len(OUTCOMES), np.int64)  # of all runs so far

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def follow_to_the_end(self, replicates: int) -> Followed:
        what = f"{self._system.name}: the outcomes of {replicates:,} runs"
        remedy = "Ask for fewer replicates; --precision adds runs that take no memory."
        require_memory(replicates * (160 + 48 * len(self._system.patches)), what, remedy)
        rows = self._more(replicates, keep=True)
        return Followed._make(rows[name] for name in Followed._fields)

    def count(self, replicates: int) -> None:
        """More runs, which stop once they are outbreaks."""
        self._more(replicates, keep=False)

    def refine(self, precision: float) -> None:
        """Add runs until the main confidence interval is this narrow: in a few large rounds, to avoid a bias."""
        while _width(died := int(self.counts[FADED if self.starts_as_outbreak else EARLY]), self.total) > precision:
            self.count(_enough(died / self.total, precision, self.total) - self.total)

    def _more(self, replicates: int, keep: bool) -> Arrays:
        engine, outbreak = self._engine, self.threshold or NEVER
        rule = StoppingRule(high=NEVER if keep or self.starts_as_outbreak else outbreak, outbreak=outbreak)
        work, numbers = (
            partial(_follow, engine, rule, self.runner.seed, keep),
            range(self.total, self.total + replicates),
        )
        name, label = "followed" if keep else "counted", f"{replicates:,} {engine.name} runs"
        rows = dict(self.runner.rows(name, label, engine, work, numbers, engine.state_bytes))
        counts, capped = np.split(rows.pop("counts").sum(axis=0), [len(OUTCOMES)])
        self.counts += counts
        warn_of_capping(capped, replicates, self._system.name, engine)
        return rows


def _follow(engine: Engine, rule: StoppingRule, seed: int, keep: bool, numbers: range) -> Arrays:
    """A row for each run if they are kept, and always one of counts for the batch."""
    state = engine.follow(streams(seed, numbers), rule)
    followed = Followed.of(state)
    counts = np.append(np.bincount(followed.outcome, minlength=len(OUTCOMES)), capping(state.capped))
    return (followed._asdict() if keep else {}) | {"counts": counts[None]}


def _width(count: int, runs: int) -> float:
    low, high = proportion_interval(count, runs)
    return high - low


def _enough(proportion: float, precision: float, done: int) -> int:
    """How many runs this proportion would need; at most thirty times those done, as it is only a first guess."""
    least = math.ceil(1.02 * done)
    return least + bisect_left(
        range(least, 30 * done), True, key=lambda n: _width(round(proportion * n), n) <= precision
    )
