"""Puts a scenario's R0 to the test, with the nonlinear ODE and with runs from one case."""

import numpy as np

from abm.engines.registry import Choice, engine_name
from experiments.running.outbreaks import FADED, OUTBREAK, UNDECIDED, OutbreakRuns
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import proportion_estimate
from experiments.studies.control.findings import Outbreaks
from experiments.theory.forecast import Forecast
from ode_reference.dynamics.solution import states_over_time
from ode_reference.threshold.branching import survival
from ode_reference.threshold.disease_free import At, uninfected_state
from ode_reference.threshold.growth import growth_rate
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.reproduction import reproduction_number, states_that_matter, typical_cases
from ode_reference.threshold.varying.outbreaks import Introductions
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings
from patchmodel.importation import has_imports
from patchmodel.scenario import system_of, with_system

_TRACE = 1e-12  # of the population
_FEWEST_PEOPLE = 50


class Trial:
    def __init__(self, scenario: Scenario, at: At) -> None:
        self._scenario, self._system = scenario, system_of(scenario)
        self.rare = invasion(scenario, at, False, 0)
        self.uninfected = uninfected_state(scenario, at, None, 0)
        self.r0, self.growth = reproduction_number(self.rare), growth_rate(self.rare)
        size, self._infectious = self.rare.removal.size, states_that_matter(self.rare)
        self.cases = typical_cases(self.rare, self.r0) if 0 < self.r0 < np.inf else np.full(size, 1 / size)

    def ode_growth(self, span: float) -> float | None:
        """Of a trace of typical cases in the full equations, for as long as it is a trace that can be resolved."""
        system, infected, end = self._system, self._system.infected_states, self._scenario.times[-1]
        if has_imports(system, end):  # they would swamp it
            return None
        people = self.uninfected.copy()
        people[infected] = _TRACE * max(people.sum(), system.size) * self.cases
        seeded, sizes = system_of(with_system(self._scenario, initial=people)), []
        times = np.linspace(0, max(span, end) if system.uses_time else span, 2001 if system.uses_time else 41)
        with collected_warnings(), np.errstate(all="ignore"):  # the depth of troughs does not matter here
            for state in states_over_time(seeded, times):
                sizes.append(state[infected][self._infectious].sum())
                if len(sizes) > 1 and not 1e-13 < sizes[-1] / people[infected].sum() < 1e7:
                    break
        # The mix of cases needs time to settle, but changing rates need all the time there is to average out.
        kept = np.flatnonzero(np.array(sizes) > 0)[0 if system.uses_time else len(sizes) // 2 :]
        return float(np.polyfit(times[kept], np.log(np.array(sizes)[kept]), 1)[0]) if kept.size > 1 else None

    def outbreaks(self, threshold: int, replicates: int, runner: Runner, engine: Choice = None) -> Outbreaks:
        """From one case where cases most often arise, in the disease-free state rounded to whole people."""
        system = self._system
        if 0 < self.uninfected.sum() < _FEWEST_PEOPLE:
            return {"missing": f"{self.uninfected.sum():.3g} people are too few for runs: multiply them with --size."}
        states = np.flatnonzero(system.infected_states)
        is_case_at_home = system.case_states[states] & (states % len(system.cells) < len(system.patches))
        first = int(np.where(is_case_at_home, self.cases.round(9), -1).argmax())
        people: Floats = np.rint(self.uninfected)
        people[states[first]] = 1
        start = with_system(self._scenario, initial=people)
        engine = engine or Forecast(start, None).engine(threshold)
        runs = OutbreakRuns(start, engine, threshold, runner)
        runs.count(replicates)
        return {
            "first_case": system.describe(states[first]),
            "engine": engine_name(engine),
            "outbreak": proportion_estimate(int(runs.counts[[FADED, OUTBREAK]].sum()), runs.total),
            "undecided": int(runs.counts[UNDECIDED]),
            "major_outbreak": float(self._lasting(people * ~system.infected_states)[first]),
        }

    def _lasting(self, people: Floats) -> Floats:
        """By infected state, as the rates change."""
        if self._system.follows_the_clock:
            return np.asarray(Introductions(self._scenario, people, None).survival(np.zeros(1))[0])
        return survival(self.rare)
