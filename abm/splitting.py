"""Multilevel splitting: a tiny chance as a product of moderate ones.

The way to the target is cut into levels of the number infected. Each stage starts a fixed number of runs
from the states in which earlier ones entered the last level. Since a pilot fixes the levels, the
product of the shares that get through is unbiased, and independent repeats give an honest interval.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from abm.fates import Fates, fresh_fates, make_watch
from abm.following import Follower
from abm.scheduling import Workers, submitting
from abm.streams import streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.scenario import system_of

_AIM, _LEAST = 0.25, 0.08  # the share of runs that get through a stage
_MOST_TRIES = 30  # of a stage that cannot be made shorter


class Splitting:
    """The chance that the number infected reaches `target`, from above or below, by the scenario's end."""

    def __init__(self, scenario: Scenario, target: int, effort: int, seed: int) -> None:
        self._system, self._follower = system_of(scenario), Follower(scenario, "gillespie")
        if self._system.schedule and self._system.schedule.depends_on_history:
            raise ScenarioError(
                f"{self._system.name}: reach: splitting cannot honour a move, add, set or when. Use plain runs."
            )
        self._effort, self._seed, self._target = effort, seed, target
        self._start = fresh_fates(self._follower.initial[None], patches=0)
        self._first = int(self._follower.initial[self._system.infected_states].sum())
        if target == self._first:
            raise ScenarioError(f"reach: {target:,} are infected at the start. Choose a higher or a lower number.")
        with submitting(self._follower.engine, self._choose_levels, 1) as submit:
            self.levels = submit().result()

    def repeats(self, numbers: range, workers: Workers) -> Iterator[Floats]:
        """Each repeat's estimate of the chance to reach each level."""
        with submitting(self._follower.engine, self._repeat, workers) as submit:
            yield from (future.result() for future in list(map(submit, numbers)))

    def _repeat(self, number: int) -> Floats:
        entered, shares = self._start, np.zeros(len(self.levels))
        for stage, level in enumerate(self.levels):
            entered = self._stage(entered, level, number + 1, stage)
            shares[stage] = len(entered.time) / self._effort
            if not shares[stage]:
                break
        return shares.cumprod()

    def _choose_levels(self) -> list[int]:
        levels, entered, stride, stages = [self._first], self._start, 1, count()
        sign = 1 if self._target > self._first else -1
        while levels[-1] != self._target:
            stride = min(stride, abs(self._target - levels[-1]))
            level = levels[-1] + sign * stride
            tries = (self._stage(entered, level, 0, next(stages)) for _ in range(_MOST_TRIES if stride == 1 else 1))
            through = next((runs for runs in tries if runs.time.size), None)
            share = 0 if through is None else through.time.size / self._effort
            if share < _LEAST and stride > 1:
                stride //= 2
                continue
            if through is None:
                raise ScenarioError(
                    f"{self._system.name}: reach: none of {_MOST_TRIES * self._effort:,} runs got from "
                    f"{levels[-1]:,} infected to {level:,} before time.end, so the chance of {self._target:,} is 0 "
                    "or beyond this method. Choose a nearer number, or a later time.end."
                )
            levels.append(level)
            entered = through
            stride = max(1, round(stride * math.log(_AIM) / math.log(min(share, math.sqrt(_AIM)))))
        return levels[1:]

    def _stage(self, entered: Fates, level: int, repeat: int, stage: int) -> Fates:
        """Of the runs from these states, those that get to the level."""
        # Far beyond the streams of any ensemble, and apart from every other stage's.
        first = (repeat + 1 << 128) + (stage << 64)
        order = np.random.default_rng([self._seed, repeat, stage]).permutation(entered.time.size)
        parents = np.resize(order, self._effort)
        upward = self._target > self._first
        watch = make_watch(self._system, high=level) if upward else make_watch(self._system, low=level)
        fates = self._follower.follow(
            streams(self._seed, range(first, first + self._effort)),
            watch,
            entered.people[parents, :-1],
            entered.time[parents],
        )
        return fates.select(fates.infected == level)
