"""What theory says of one variant."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from abm.engines.stopping import NEVER
from experiments.cautions import caution
from experiments.theory.forecast import Forecast
from experiments.theory.prediction import HORIZONS, Prediction, Sizes, what_is_left_out
from experiments.theory.seasons import r0_of, season_for
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings
from patchmodel.importation import has_imports
from patchmodel.scenario import system_of

_AT: tuple[Any, ...] = "initial", "equilibrium"
_SURE_OUTBREAK = 50


class Expectation(NamedTuple):
    """NaN stands for what does not exist."""

    r0: float
    period: float  # if R0 is the periodic one
    branching: float  # the probability that the initial cases die out, at the initial state
    branching_settled: float  # and at the disease-free equilibrium
    threshold: int  # this many infected at once are an outbreak; NEVER if none is to be expected
    imports: bool
    safe_threshold: int  # so many hardly ever die out in a large population; NEVER if there is no such number
    largest_threshold: float  # outbreaks may not reach more
    cases: float  # at the start
    sizes: Floats  # the `Sizes` for each of the two states
    left_out: str  # by the branching process


def expectation(scenario: Scenario, stepped: bool, threshold: int | None, period: float | None = None) -> Expectation:
    system, r0, predictions = system_of(scenario), math.nan, dict[str, Prediction]()
    season = season_for(scenario, period)
    with collected_warnings():  # of scenarios that are not the user's
        with suppress(ScenarioError):
            r0 = r0_of(scenario, season)
        for at in _AT:
            with suppress(ScenarioError):
                predictions[at] = Prediction(scenario, at, stepped)
        safe, largest, first = NEVER, math.inf, predictions.get("initial")
        if not threshold:
            forecast = Forecast(scenario, first)
            threshold, safe, largest = (
                forecast.threshold or NEVER,
                forecast.safe_threshold or NEVER,
                forecast.largest_threshold,
            )
        sizes = np.zeros((len(_AT), len(Sizes._fields), HORIZONS))
        for at, prediction in predictions.items():
            sizes[_AT.index(at)] = prediction.sizes
    cases = system.initial[system.infected_states].sum()
    initial, equilibrium = (predictions[at].dies_out if cases and at in predictions else math.nan for at in _AT)
    return Expectation(
        r0,
        season.period if season else math.nan,
        initial,
        equilibrium,
        threshold,
        has_imports(system, scenario.times[-1]),
        safe,
        largest,
        cases,
        sizes,
        what_is_left_out(system, first is None or first.follows),
    )


def check_threshold(scenario: Scenario, peak: np.ndarray, threshold: np.ndarray | int) -> None:
    """Warn if runs have outbreaks where the ODE has none."""
    system = system_of(scenario)
    large = max(_SURE_OUTBREAK, 10 * system.initial[system.case_states].sum())
    if (((peak >= large) & (threshold == NEVER)).mean(axis=1) > 0.01).any():
        caution(
            scenario,
            f"some runs have {large:,.0f} or more infected at once where the ODE has no outbreak, and count as "
            "dying out early when they end. Give a --threshold to keep them apart.",
        )


def early_die_out(died_out: np.ndarray, peak: np.ndarray, threshold: np.ndarray | int) -> np.ndarray:
    return died_out & (peak < threshold)
