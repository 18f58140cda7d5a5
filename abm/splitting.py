"""Multilevel splitting with fixed effort (Garvels and Kroese, 1998): a tiny probability as a product of moderate ones.

The way to the target is cut into levels of the number infected. Each stage starts a fixed number of runs
from the states in which earlier ones entered the last level. Since a pilot fixes the levels, the
product of the proportions that get through is unbiased, and independent repeats give an honest confidence interval.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

import numpy as np

from abm.engines.registry import Choice, stopping_engine
from abm.engines.state import State
from abm.engines.stopping import StoppingRule
from abm.scheduling import submitting
from abm.streams import streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.scenario import system_of

_AIM, _LEAST = 0.25, 0.08  # the proportion of runs that get through a stage
_MOST_TRIES = 30  # of a stage that cannot be made shorter
_MOST_PILOTS = 4


class _Stuck(ScenarioError):
    pass


class Splitting:
    """The probability that the number infected reaches `target`, from above or below, by the scenario's end."""

    def __init__(self, scenario: Scenario, target: int, effort: int, seed: int, engine: Choice = "gillespie") -> None:
        self._system, self.engine = system_of(scenario), stopping_engine(engine, scenario)
        if self._system.schedule and self._system.schedule.depends_on_history:
            raise ScenarioError(
                f"{self._system.name}: reach: splitting cannot honour a move, add, set or when, transfers or ageing "
                "events. Use plain runs."
            )
        self._effort, self._seed, self._target = effort, seed, target
        self._start = self.engine.start(streams(seed, range(1)))
        self._first = int(self.engine.initial[self._system.case_states].sum())
        if target == self._first:
            raise ScenarioError(f"reach: {target:,} are infected at the start. Choose a higher or a lower number.")
        if not self.engine.in_threads:  # Ctrl-C reaches Python code by itself
            self.levels = self._choose_levels()
            return
        with submitting(self.engine, self._choose_levels, 1) as submit:
            self.levels = submit().result()

    def repeat(self, number: int) -> Floats:
        """One independent estimate of the probability of reaching each level."""
        entered, proportions = self._start, np.zeros(len(self.levels))
        for stage, level in enumerate(self.levels):
            entered = self._stage(entered, level, number + 1, stage)
            proportions[stage] = len(entered) / self._effort
            if not proportions[stage]:
                break
        return proportions.cumprod()

    def _choose_levels(self) -> list[int]:
        """A small pilot can be left with only such runs as have no time to go on, so it may start again."""
        stages = count()
        for _ in range(_MOST_PILOTS - 1):
            with suppress(_Stuck):
                return self._pilot(stages)
        return self._pilot(stages)

    def _pilot(self, stages: Iterator[int]) -> list[int]:
        levels, entered, stride = [self._first], self._start, 1
        sign = 1 if self._target > self._first else -1
        while levels[-1] != self._target:
            stride = min(stride, abs(self._target - levels[-1]))
            level = levels[-1] + sign * stride
            most_tries = _MOST_TRIES if stride == 1 else 1
            tries = (self._stage(entered, level, 0, next(stages)) for _ in range(most_tries))
            through = next((runs for runs in tries if len(runs)), None)
            proportion = 0 if through is None else len(through) / self._effort
            if proportion < _LEAST and stride > 1:
                stride //= 2
                continue
            if through is None:
                raise _Stuck(
                    f"{self._system.name}: reach: none of {_MOST_TRIES * self._effort:,} runs got from "
                    f"{levels[-1]:,} infected to {level:,} before time.end, so the probability of {self._target:,} "
                    "is 0 or beyond this method. Choose a nearer number, or a later time.end."
                )
            levels.append(level)
            entered = through
            stride = max(1, round(stride * math.log(_AIM) / math.log(min(proportion, math.sqrt(_AIM)))))
        return levels[1:]

    def _stage(self, entered: State, level: int, repeat: int, stage: int) -> State:
        """Of the runs from these states, those that get to the level."""
        # Far beyond the streams of any ensemble, and apart from every other stage's.
        first = (repeat + 1 << 128) + (stage << 64)
        order = np.random.default_rng([self._seed, repeat, stage]).permutation(len(entered))
        parents = np.resize(order, self._effort)
        runs = self.engine.reorder(entered, parents, streams(self._seed, range(first, first + self._effort)))
        is_rising = self._target > self._first
        self.engine.advance(runs, rule=StoppingRule(high=level) if is_rising else StoppingRule(low=level))
        # One step can take a run past the level, and past the next ones too.
        infected = runs.outcomes.cases if level else runs.outcomes.infected
        return runs.select(np.flatnonzero(infected >= level if is_rising else infected <= level))
