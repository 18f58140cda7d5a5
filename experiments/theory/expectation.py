"""What theory says of one variant."""

import math
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from abm.engines.stopping import NEVER
from experiments.cautions import caution
from experiments.theory.forecast import Forecast
from ode_reference.threshold.branching import by_first_case, survival
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.reproduction import reproduction_number
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.importation import has_imports
from patchmodel.scenario import system_of

_AT: tuple[Literal["initial", "equilibrium"], ...] = "initial", "equilibrium"
_SURE_OUTBREAK = 50


class Expectation(NamedTuple):
    """Rates are held at time 0. NaN stands for what does not exist."""

    r0: float
    branching: float  # the probability that the initial cases die out, at the initial state
    branching_settled: float  # and at the disease-free equilibrium
    threshold: int  # this many infected at once are an outbreak; NEVER if none is to be expected
    imports: bool
    safe_threshold: int  # so many hardly ever die out in a large population; NEVER if there is no such number
    largest_threshold: float  # outbreaks may not reach more


def expectation(scenario: Scenario, stepped: bool, threshold: int | None) -> Expectation:
    system, r0, probabilities = system_of(scenario), math.nan, {}
    with collected_warnings():  # of scenarios that are not the user's
        with suppress(ScenarioError):
            r0 = reproduction_number(invasion(scenario, "equilibrium", False, 0))
        for at in _AT:
            with suppress(ScenarioError):
                probabilities[at] = 1 - survival(invasion(scenario, at, stepped, time=0))
        safe, largest = NEVER, math.inf
        if not threshold:
            forecast = Forecast(scenario, probabilities.get("initial"))
            threshold, safe, largest = (
                forecast.threshold or NEVER,
                forecast.safe_threshold or NEVER,
                forecast.largest_threshold,
            )
    has_cases = system.initial[system.infected_states].any()
    initial, equilibrium = (
        by_first_case(system, probabilities[at]).attrs["from_initial"]
        if has_cases and at in probabilities
        else math.nan
        for at in _AT
    )
    return Expectation(r0, initial, equilibrium, threshold, has_imports(system, scenario.times[-1]), safe, largest)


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
