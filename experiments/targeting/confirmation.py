"""Puts a scenario's R0 to the test, with the nonlinear ODE and with runs from one case."""

import warnings
from typing import Any

import numpy as np

from experiments.intervals import share_estimate
from experiments.persistence.forecast import Forecast
from experiments.persistence.runs import FADED, OUTBREAK, UNDECIDED, Runs
from experiments.progress import Progress
from ode_reference.dynamics.solution import continuous_states
from ode_reference.threshold.branching import survival
from ode_reference.threshold.disease_free import At, uninfected_state
from ode_reference.threshold.growth import growth_rate
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.reproduction import reproduction_number, typical_cases
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.scenario import system_of, with_system

_TRACE = 1e-12  # of the population
_FEWEST_PEOPLE = 50


class Trial:
    def __init__(self, scenario: Scenario, at: At) -> None:
        self._scenario, self._system = scenario, system_of(scenario)
        self.rare = invasion(scenario, at, False, 0)
        self.uninfected = uninfected_state(scenario, at, None, 0)
        self.r0, self.growth = reproduction_number(self.rare), growth_rate(self.rare)
        size = self.rare.removal.size
        self.cases = typical_cases(self.rare, self.r0) if 0 < self.r0 < np.inf else np.full(size, 1 / size)

    def ode_growth(self, span: float) -> float | None:
        """Of a trace of typical cases in the full equations, once their mix has had time to settle."""
        system, infected = self._system, self._system.infected_states
        people = self.uninfected.copy()
        people[infected] = _TRACE * max(people.sum(), system.size) * self.cases
        seeded = system_of(with_system(self._scenario, initial=people))
        with warnings.catch_warnings(action="ignore"):  # of troughs, which do not matter here
            _, middle, last = (state[infected] for state in continuous_states(seeded, span * np.array([0, 0.5, 1])))
        before, after = (abs(self.rare.observation) @ cases for cases in (middle, last))  # those who infect
        return float(np.log(after.sum() / before.sum()) / (span / 2)) if min(before.sum(), after.sum()) > 0 else None

    def outbreaks(self, options: dict[str, Any], workers: int, progress: Progress) -> dict[str, Any]:
        """From one case where cases most often arise, in the disease-free state rounded to whole people."""
        system, threshold = self._system, options["threshold"]
        if 0 < self.uninfected.sum() < _FEWEST_PEOPLE:
            return {"missing": f"{self.uninfected.sum():.3g} people are too few for runs: multiply them with --size."}
        states = np.flatnonzero(system.infected_states)
        first = int((self.cases * (states % len(system.cells) < len(system.patches))).round(9).argmax())
        people: Floats = np.rint(self.uninfected)
        people[states[first]] = 1
        start = with_system(self._scenario, initial=people)
        engine = Forecast(start, None).engine(threshold)
        runs = Runs(start, engine, threshold, options["seed"], workers, progress)
        runs.count(options["replicates"])
        return {
            "first_case": system.describe(states[first]),
            "engine": engine,
            "outbreak": share_estimate(int(runs.counts[[FADED, OUTBREAK]].sum()), runs.total),
            "undecided": int(runs.counts[UNDECIDED]),
            "major_outbreak": float(survival(self.rare)[first]),
        }
