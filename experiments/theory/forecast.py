"""What the ODE says before any run: how many cases make an outbreak, and how costly a run will be."""

import math

import numpy as np

from experiments.theory.prediction import Prediction
from ode_reference.dynamics.equations import Equations
from ode_reference.dynamics.integration import Explosion
from ode_reference.dynamics.solution import states_over_time
from patchmodel import Scenario
from patchmodel.cautions import collected_warnings
from patchmodel.scenario import system_of

SAFE = 1e-4  # the probability that an outbreak's cases still die out, in a large population
_FEWEST = 20  # fewer cases are no outbreak, however safe
_LEAST_PEAK = 10  # a threshold of half of less would make an outbreak of every short chain
_MOST_EVENTS = 1e6  # in a run of the exact engine, if the user chose none


def safe_number(safety: float) -> int | None:
    """So many cases hardly ever die out, if each does with the probability exp(-safety)."""
    return max(_FEWEST, math.ceil(-math.log(SAFE) / safety)) if safety > 1e-12 else None


class Forecast:
    """The `prediction` is the branching process's at the initial state, if there is one."""

    def __init__(self, scenario: Scenario, prediction: Prediction | None) -> None:
        extinction = 1 - prediction.held if prediction else None
        self._least_safety = prediction.least_safety if prediction else 0.0
        system, end = system_of(scenario), scenario.times[-1]
        times = np.union1d(np.linspace(0, end, 100), np.geomspace(end * 1e-6, end, 200))
        equations, rows, self.explodes = Equations(system), [], False
        safety = 0 if extinction is None else -np.log(extinction[system.case_states[system.infected_states]].clip(SAFE))
        try:
            with collected_warnings(), np.errstate(all="ignore"):  # the depth of troughs does not matter here
                for time, people in zip(times, states_over_time(system, times), strict=True):
                    cases = people[system.case_states].clip(0)
                    events = equations.disease.flows(people, time).sum() + equations.movement.flows(people, time).sum()
                    rows.append((time, cases.sum(), (cases * safety).sum(), events))
        except Explosion:
            self.explodes = True
        self._times, self._infected, self._safety, self._events = np.array(rows).T
        self._has_traits, self._has_noise = system.infectiousness is not None, system.has_noise
        self._few_people = 0.01 * system.initial[system.host_states].sum()
        self._has_pulses = bool(system.pulses or system.transfers)
        self._first, self._peak = round(self._infected[0]), int(self._infected.argmax())

    @property
    def safe_threshold(self) -> int | None:
        """So many cases hardly ever die out in a large population."""
        return max(self._safe_at_time_0 or 0, self._safe_at_any_time or 0) or None

    @property
    def _safe_at_any_time(self) -> int | None:
        """Also in the worst season, or just before an intervention. None unless outbreaks here get that large."""
        if not (safe := safe_number(self._least_safety)):
            return None
        is_reached = safe <= self._infected[self._peak] / 2 or (self._still_growing and safe <= self._few_people)
        return safe if is_reached else None

    @property
    def _safe_at_time_0(self) -> int | None:
        """With the cases mixed as the ODE mixes them."""
        passed = np.flatnonzero(self._safety >= -math.log(SAFE))
        moments = [0, passed[0] if passed.size else self._peak]
        per_case = self._safety[moments] / self._infected[moments].clip(1e-300)
        return safe_number(per_case[per_case > 0].min()) if per_case.any() else None

    @property
    def threshold(self) -> int | None:
        """The safe one, unless outbreaks here never get that large. None if none is to be expected."""
        safe, peak = self.safe_threshold, self._infected[self._peak]
        if safe is None:  # it may grow later, with the seasons or as susceptibles build up
            if peak < 2 * max(self._first, 1):
                return None
            safe = self.threshold_without_theory
        # Taking three cases away can end the ODE's outbreak, and yet leave many of the runs' alive.
        if safe <= self._first or self._still_growing or (self._has_pulses and peak < _LEAST_PEAK):
            return safe
        return min(safe, max(math.ceil(peak / 2), self._first + 1)) if peak >= _LEAST_PEAK else None

    @property
    def threshold_without_theory(self) -> int:
        return max(_FEWEST, 10 * self._first)

    @property
    def largest_threshold(self) -> float:
        """The most that outbreaks here are sure to reach."""
        is_small = (self.threshold or 0) < (self.safe_threshold or 0)
        return (
            math.inf
            if self._still_growing
            else max(self.threshold or 0, 0 if is_small else self._infected[self._peak] / 2)
        )

    def engine(self, stop_at: int | None) -> str:
        """The exact one, unless a run has too many events, its people differ, or its rates are noisy."""
        if self._has_traits:
            return "agents"
        if self._has_noise:
            return "binomial"
        beyond = np.flatnonzero(self._infected >= (stop_at or math.inf))
        until = beyond[0] + 1 if beyond.size else None
        return "gillespie" if np.trapezoid(self._events[:until], self._times[:until]) <= _MOST_EVENTS else "binomial"

    @property
    def _still_growing(self) -> bool:
        """Whether the ODE ends before the epidemic slows, so that its peak is only the last value."""
        if self.explodes or self._peak < self._times.size - 1:
            return self.explodes
        middle = np.interp(self._times[-1] / 2, self._times, self._infected)
        return bool(self._infected[-1] > middle * math.sqrt(max(middle / max(self._first, 1), 1)))
