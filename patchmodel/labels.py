"""The labels that the results of every engine and of the ODE share."""

from typing import Any

from patchmodel.scenario import Scenario, spec_of

DIMENSIONS = ("time", "patch", "compartment")
INCIDENCE_DIMENSIONS = ("time", "patch", "transition")


def coordinates(scenario: Scenario) -> dict[str, Any]:
    # Not `units`: xarray would read "days" back as a timedelta.
    time = "time", scenario.times, {"unit": spec_of(scenario).time.unit}
    return {"time": time, "patch": list(scenario.patches), "compartment": list(scenario.compartments)}
