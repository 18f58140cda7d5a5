"""What the branching process predicts."""

from contextlib import suppress
from itertools import product

import numpy as np
import xarray as xr

from experiments.cautions import reason_for
from experiments.statistics.confidence_intervals import finite
from experiments.studies.extinction.findings import Branching, State, TheoryFindings
from experiments.theory.prediction import Prediction
from experiments.theory.seasons import season_for
from ode_reference.threshold.branching import by_first_case
from ode_reference.threshold.reproduction import reproduction_number
from ode_reference.threshold.varying.periodic import PeriodicInvasion
from patchmodel import Scenario, ScenarioError
from patchmodel.editing.seasons import Season
from patchmodel.labels import strata_coordinates
from patchmodel.scenario import system_of

_AT: list[State] = ["initial", "equilibrium"]
_PROCESSES = ["continuous", "stepped"]


class Theory:
    """At the initial state and at the disease-free equilibrium, in continuous time and in steps."""

    def __init__(self, scenario: Scenario) -> None:
        system, self._season = system_of(scenario), season_for(scenario)
        names = [name for name in scenario.compartments if name in scenario.infected]
        coords = {"at": _AT, "process": _PROCESSES, "patch": list(scenario.patches), "compartment": names}
        coords |= strata_coordinates(scenario)
        self.by_first_case = xr.DataArray(np.nan, coords, dims=list(coords))
        self._predictions: dict[tuple[State, bool], Prediction] = {}
        self.findings = TheoryFindings(
            initial=dict.fromkeys(_PROCESSES), equilibrium=dict.fromkeys(_PROCESSES), missing={}
        )
        for at, process in product(_AT, _PROCESSES):
            try:
                self._predictions[at, process == "stepped"] = found = Prediction(scenario, at, process == "stepped")
            except ScenarioError as error:
                self.findings["missing"][f"{at} {process}"] = reason_for(error, scenario)
                continue
            self.by_first_case.loc[at, process] = by_first_case(system, 1 - found.lasting[0]).values
            r0 = None if self._season else finite(reproduction_number(found.rare))
            self.findings[at][process] = Branching(dies_out=found.dies_out, r0=r0, step=found.step)
        if self._season:
            self.findings["r0_period"] = self._season.period
            for process in _PROCESSES:
                self._add_periodic_r0(self._season, process)
        if system.follows_the_clock and (first := self.of(stepped=False)):
            self.findings["follows_changes"] = first.follows

    def of(self, stepped: bool, at: State = "initial") -> Prediction | None:
        return self._predictions.get((at, stepped))

    def prediction(self, stepped: bool, threshold: int | None, at: State = "initial") -> float | None:
        """That the runs die out early."""
        return found.dies_out_early(threshold) if (found := self.of(stepped, at)) else None

    def _add_periodic_r0(self, season: Season, process: str) -> None:
        """It belongs to the periodic solution, and to the initial state only if that gives the same risk."""
        initial, settled = (self.findings[at][process] for at in _AT)
        if settled:
            with suppress(ScenarioError):
                settled["r0"] = finite(PeriodicInvasion(season, "equilibrium", settled["step"]).r0())
            if initial and abs(initial["dies_out"] - settled["dies_out"]) < 1e-5:
                initial["r0"] = settled["r0"]
