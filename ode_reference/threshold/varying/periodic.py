"""The periodic R0: the number by which all new infections must be divided for the largest Floquet multiplier to be 1.

The definition is that of Bacaër and Guernaoui (2006), and the method that of Wang and Zhao (2008).
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ode_reference.threshold.carriers import require_listed_carriers
from ode_reference.threshold.disease_free import (
    At,
    NoDiseaseFreeEquilibrium,
    given_state,
    refuse_growing_old,
    uninfected_state,
)
from ode_reference.threshold.invasion import invasion_among, require_infected
from ode_reference.threshold.susceptible import all_susceptible, warn_of_emptied_classes
from ode_reference.threshold.varying.process import VaryingProcess
from ode_reference.threshold.varying.uninfected import periodic_state, without_disease
from patchmodel.arrays import Floats, Mask
from patchmodel.cautions import collected_warnings
from patchmodel.clock import Clock, make_clock
from patchmodel.editing.seasons import Season
from patchmodel.errors import ScenarioError
from patchmodel.scenario import system_of

PANELS_IN_A_PERIOD = 12
_DENSE = 48  # states
_MOST_PRODUCTS = 200
_PRECISION = 1e-8
_MOST_EXPANSIONS = 24


def periodic_people(season: Season, step: float | None) -> Floats:
    """The periodic disease-free solution at time 0, before anything that is due then."""
    scenario, system = season.scenario, system_of(season.scenario)
    require_listed_carriers(scenario)
    people = periodic_state(without_disease(system, all_susceptible(scenario)), season.period, _clock(season, step))
    refuse_growing_old(scenario, people)
    warn_of_emptied_classes(scenario, people)
    return people


def settles(season: Season) -> bool:
    """False if the pulses and ageing events use up those at risk, as they do when nobody is born."""
    if not (system := system_of(season.scenario)).pulses:
        return True
    try:
        with collected_warnings():  # whoever uses the solution gives them
            people = periodic_people(season, None)
    except NoDiseaseFreeEquilibrium:
        return False
    sources = system.disease.source[system.new_infections]
    return bool(not (sources >= 0).any() or people[sources[sources >= 0]].sum() > 1e-6 * people.sum())


class PeriodicInvasion:
    """About the periodic disease-free solution, or for any other `at` among people who stay as they are."""

    def __init__(self, season: Season, at: At, step: float | None) -> None:
        scenario, self._period = season.scenario, season.period
        self._system = system = system_of(scenario)
        require_infected(system)
        held = given_state(scenario, at) is not None
        self.people = uninfected_state(scenario, at, step, 0) if held else periodic_people(season, step)
        invasion_among(system, self.people, step, 0)  # refuses rates that have no limit as the infection becomes rare
        detail = season.period / PANELS_IN_A_PERIOD
        self._process = VaryingProcess(system, self.people, season.period, _clock(season, step), detail, held=held)
        self._vector = np.empty(0)

    def growth_rate(self) -> float | None:
        """Of rare infection, over a whole period: the largest Floquet exponent. None if nobody infects."""
        matter = self._process.can_infect
        return self._log_multiplier(1.0, matter) / self._period if matter.any() else None

    def r0(self, among: Mask | None = None) -> float:
        """With `among`, only the cases in those infected states count."""
        matter = self._process.can_infect & (True if among is None else among)
        if not (fastest := self._process.infectiousness[matter].max(initial=0)):
            return 0.0
        growth = cache(lambda factor: self._log_multiplier(factor, matter))
        if growth(0.0) > -1e-8 * min(1, self._period * self._process.fastest_rate):
            return math.inf
        # So few new infections cannot make up for the removals.
        low, high = 0.0, -growth(0.0) / self._period / fastest
        for _ in range(_MOST_EXPANSIONS):
            if growth(high) >= 0:
                return 1 / brentq(growth, low, high, xtol=1e-300, rtol=_PRECISION)
            if growth(high) - growth(0.0) < 1e-9 and high * fastest > 1e3 * self._process.fastest_rate:
                break  # new cases never lead to any more
            slope = max((growth(high) - growth(low)) / (high - low), 1e-300)
            low, high = high, min(1.05 * (high - growth(high) / slope), 4 * high)
        return 0.0

    def _log_multiplier(self, factor: float, matter: Mask) -> float:
        """With the new infections multiplied by this factor."""
        size = int(matter.sum())

        def over_a_period(columns: Floats) -> tuple[Floats, float]:
            final = np.zeros((matter.size, columns.shape[1]))
            final[matter] = columns
            horizons = np.full(columns.shape[1], self._period)
            [(values, logs)] = self._process.solve(
                horizons, np.zeros(1), final=final, linear=True, fertility=np.where(matter, factor, 0.0)
            )
            return values[matter] * np.exp(logs - logs.max()), float(logs.max())

        if size <= _DENSE:
            monodromy, log_scale = over_a_period(np.eye(size))
            return math.log(max(np.abs(np.linalg.eigvals(monodromy)).max(), 1e-300)) + log_scale
        found = _dominant(over_a_period, self._vector if self._vector.size == size else np.ones(size))
        if found is None:
            raise ScenarioError(
                f"{self._system.name}: the periodic R0 was not found, because the largest Floquet multipliers lie too "
                "close together. Give a multiple of the period."
            )
        log_multiplier, self._vector = found
        return log_multiplier


def _dominant(apply: Callable[[Floats], tuple[Floats, float]], start: Floats) -> tuple[float, Floats] | None:
    """The logarithm of the largest eigenvalue, and its vector, by Arnoldi's method.

    Each product takes a whole period. So unlike ARPACK it stops as soon as it can, which far from the threshold is
    once the sign is sure.
    """
    basis, projected, log_unit = [start / np.linalg.norm(start)], np.zeros((_MOST_PRODUCTS + 1,) * 2), None
    for size in range(1, _MOST_PRODUCTS + 1):
        image, log_scale = apply(basis[-1][:, None])
        if log_unit is None:
            log_unit = log_scale + math.log(max(np.abs(image).max(), 1e-300))
        image, vectors = image[:, 0] * math.exp(log_scale - log_unit), np.array(basis)
        for _ in range(2):  # once more, against rounding
            projected[:size, size - 1] += (overlaps := vectors @ image)
            image -= overlaps @ vectors
        projected[size, size - 1] = rest = np.linalg.norm(image)
        values, mixes = np.linalg.eig(projected[:size, :size])
        value, mix = values[(top := values.real.argmax())], mixes[:, top]
        log_value = math.log(max(abs(value), 1e-300)) + log_unit
        if rest * abs(mix[-1]) <= abs(value) * np.clip(1e-3 * abs(log_value), 1e-7, 1e-2):
            vector = np.abs(mix @ vectors)
            return log_value, vector + 1e-4 * vector.max() * min(abs(log_value), 1)  # no patch is ever left out
        basis.append(image / rest)
    return None


def _clock(season: Season, step: float | None) -> Clock | None:
    return make_clock(season.period, step, season.period) if step else None
