"""The labels that the results of every engine and of the ODE share."""

from typing import Any

import numpy as np

from patchmodel.scenario import Scenario, spec_of, system_of

DIMENSIONS = ("time", "patch", "compartment")
INCIDENCE_DIMENSIONS = ("time", "patch", "transition")


def transitions(scenario: Scenario) -> dict[str, Any]:
    return {"transition": np.array(system_of(scenario).transitions, str)}


def coordinates(scenario: Scenario) -> dict[str, Any]:
    # Not `units`: xarray would read "days" back as a timedelta.
    time = "time", scenario.times, {"unit": spec_of(scenario).time.unit}
    return {"time": time, "patch": list(scenario.patches), "compartment": list(scenario.compartments)}
