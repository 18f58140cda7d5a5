"""What the branching process predicts for a scenario's runs. If the model changes with time, it follows the changes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from ode_reference.threshold.branching import survival
from ode_reference.threshold.disease_free import At, uninfected_state
from ode_reference.threshold.invasion import held_at, invasion_among, require_infected
from ode_reference.threshold.varying.outbreaks import Introductions, left_out_of_the_course, starting_people
from ode_reference.threshold.varying.process import TooMuchWork
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.editing.seasons import season_of
from patchmodel.scenario import system_of
from patchmodel.system import System

DATES = 72  # of introduction, over a period or else the run
HORIZONS = 48
_MOST_WORK = 4e10  # a quarter of a minute's
_MATTERS = 0.005  # a difference in a probability


class Sizes(NamedTuple):
    """Of the initial cases' lines together, at each of `HORIZONS` times in the run. All 0 if they were not needed."""

    alive: Floats
    expected: Floats


class Prediction:
    """Raises ScenarioError if there is no branching process."""

    def __init__(self, scenario: Scenario, at: At, stepped: bool) -> None:
        self._system = system = system_of(scenario)
        self._end, self.step = float(scenario.times[-1]), scenario.step if stepped else None
        require_infected(system)
        people = (
            starting_people(scenario, at, self.step)
            if system.follows_the_clock
            else uninfected_state(scenario, at, self.step, 0)
        )
        self.rare = invasion_among(system, people, self.step, 0)
        self.held = survival(self.rare)  # by infected state, with everything as it is at time 0
        self._scenario, self._people = scenario, people
        self.times, self.lasting, self.follows = np.zeros(1), self.held[None], False
        if system.follows_the_clock:
            season = season_of(scenario)
            times = np.arange(DATES) / DATES * (season.period if season and not season.left_out else self._end)
            times = np.unique(np.rint(times / self.step)) * self.step if self.step else times
            try:
                self.times, self.lasting, self.follows = times, self.course.survival(times), True
            except TooMuchWork:
                return

    @cached_property
    def course(self) -> Introductions:
        held = not self._system.follows_the_clock
        return Introductions(self._scenario, self._people, self.step, held=held, most_work=_MOST_WORK)

    @cached_property
    def cases(self) -> Floats:
        """The initial ones, by infected state."""
        return self._system.initial[self._system.infected_states]

    @property
    def dies_out(self) -> float:
        """The probability that the initial cases leave nobody infected in the end."""
        return float(np.prod((1 - self.lasting[0]) ** self.cases))

    @property
    def least_safety(self) -> float:
        """Minus the logarithm of the probability that a case like the first dies out, at the worst of the times."""
        if not (self.follows and self.cases.any()):
            return 0.0
        return float((-np.log((1 - self.lasting).clip(1e-9)) @ self.cases).min() / self.cases.sum())

    @cached_property
    def sizes(self) -> Sizes:
        if self.follows and self.cases.any():
            horizons = horizons_for(self._system, self._end)
            try:
                alive, expected = (of(np.zeros(1), horizons)[0].T for of in (self.course.alive, self.course.expected))
                return Sizes(1 - np.prod((1 - alive) ** self.cases, axis=1), expected @ self.cases)
            except TooMuchWork:
                pass
        return Sizes(np.zeros(HORIZONS), np.zeros(HORIZONS))

    def dies_out_early(self, threshold: int | None) -> float:
        return dies_out_early(self.dies_out, self.sizes, self.cases.sum(), threshold)


def horizons_for(system: System, end: float) -> Floats:
    """Even times up to the end, and those just before the schedule's abrupt changes, when a line may be largest."""
    marks = system.schedule.marks[system.schedule.is_abrupt] if system.schedule else np.empty(0)
    marks = marks[(marks > 0) & (marks < end)]
    marks = marks[:: 1 + marks.size // (HORIZONS // 3)] * (1 - 1e-7)
    return np.sort(np.append(marks, np.linspace(0, end, HORIZONS - marks.size + 1)[1:]))


def dies_out_early(dies_out: float, sizes: Sizes, cases: float, threshold: int | None) -> float:
    """A line may become an outbreak, and yet be ended by a later change. Then it has not died out early."""
    if not threshold or not 0 < cases < threshold or not sizes.alive.any():
        return dies_out
    early = 1 - float(reaching(sizes.alive, sizes.expected, round(cases) or 1, threshold).max())
    return early if early < dies_out - _MATTERS else dies_out


def reaching(alive: Floats, expected: Floats, cases: int, threshold: int) -> Floats:
    """The probability of at least this many infected, from that of any and their mean.

    Each case's line is taken to have a geometric size if it is alive, which is exact for one type (Kendall, 1948).
    """
    from scipy.stats import binom  # which is slow to load

    each = (1 - (1 - alive) ** (1 / cases)).clip(1e-300)
    ends = (cases * each / expected.clip(1e-300)).clip(1e-300, 1)  # one over the mean size of a line that is alive
    lines = np.arange(1, min(cases, threshold - 1) + 1).reshape(-1, *[1] * alive.ndim)
    return np.asarray((binom.pmf(lines, cases, each) * betainc(threshold - lines, lines, 1 - ends)).sum(axis=0))


def what_is_left_out(system: System, follows: bool) -> str:
    """A sentence for a warning, or nothing."""
    if system.follows_the_clock and not follows:
        return f"the branching process is too large to be followed over time: {held_at(system, 0)}"
    return left_out_of_the_course(system)
