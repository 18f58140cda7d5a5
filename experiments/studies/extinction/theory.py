"""What the branching process predicts."""

from itertools import product

import numpy as np
import xarray as xr

from experiments.cautions import reason_for
from experiments.statistics.confidence_intervals import finite
from experiments.studies.extinction.findings import State, TheoryFindings
from ode_reference.threshold.branching import by_first_case, survival
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.reproduction import reproduction_number
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.labels import strata_coordinates
from patchmodel.scenario import system_of

_AT: list[State] = ["initial", "equilibrium"]
_PROCESSES = ["continuous", "stepped"]


class Theory:
    """At the initial state and at the disease-free equilibrium, in continuous time and in steps."""

    def __init__(self, scenario: Scenario) -> None:
        system = system_of(scenario)
        names = [name for name in scenario.compartments if name in scenario.infected]
        coords = {"at": _AT, "process": _PROCESSES, "patch": list(scenario.patches), "compartment": names}
        coords |= strata_coordinates(scenario)
        self.by_first_case = xr.DataArray(np.nan, coords, dims=list(coords))
        self.by_state: Floats | None = None  # in continuous time, at the initial state
        self.findings = TheoryFindings(
            initial=dict.fromkeys(_PROCESSES), equilibrium=dict.fromkeys(_PROCESSES), missing={}
        )
        for at, process in product(_AT, _PROCESSES):
            try:
                rare = invasion(scenario, at, process == "stepped", time=0)
            except ScenarioError as error:
                self.findings["missing"][f"{at} {process}"] = reason_for(error, scenario)
                continue
            probability = 1 - survival(rare)
            table = by_first_case(system, probability)
            self.by_first_case.loc[at, process] = table.values
            r0 = finite(reproduction_number(rare))
            self.findings[at][process] = {"dies_out": table.attrs["from_initial"], "r0": r0, "step": rare.step}
            if (at, process) == ("initial", "continuous"):
                self.by_state = probability

    def prediction(self, stepped: bool, at: State = "initial") -> float | None:
        found = self.findings[at]["stepped" if stepped else "continuous"]
        return found["dies_out"] if found else None
