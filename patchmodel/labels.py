"""The labels that the results of every engine and of the ODE share."""

import json
from typing import Any

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.scenario import Scenario, spec_of, system_of

DIMENSIONS = ("time", "patch", "compartment")
INCIDENCE_DIMENSIONS = ("time", "patch", "transition")


def coordinates(scenario: Scenario) -> dict[str, Any]:
    labels = {"patch": list(scenario.patches), "compartment": list(scenario.compartments)}
    return time_coordinates(scenario, scenario.times) | labels


def time_coordinates(scenario: Scenario, times: Floats) -> dict[str, Any]:
    """`time`, and with a calendar `date`."""
    labels: dict[str, Any] = {"time": ("time", times, time_attributes(scenario))}
    if calendar := spec_of(scenario).time.calendar:
        labels["date"] = "time", calendar.dates(times)
    return labels


def marked_time_coordinates(scenario: Scenario, times: Floats) -> dict[str, Any]:
    """With the interventions' times, for figures."""
    marked = time_attributes(scenario) | intervention_marks(scenario)
    return time_coordinates(scenario, times) | {"time": ("time", times, marked)}


def intervention_marks(scenario: Scenario) -> dict[str, str]:
    schedule = system_of(scenario).schedule
    return {"interventions": json.dumps(schedule.spans)} if schedule and schedule.spans else {}


def time_attributes(scenario: Scenario) -> dict[str, str]:
    time = spec_of(scenario).time
    attributes = {"unit": time.unit}  # not `units`: xarray would read "days" back as a timedelta
    if time.start:
        attributes["start"] = time.start.isoformat()
    return attributes


def strata_coordinates(scenario: Scenario) -> dict[str, Any]:
    """Their dimensions come last."""
    return {key: list(labels) for key, labels in scenario.strata.items()}


def by_key(scenario: Scenario, counts: np.ndarray) -> np.ndarray:
    """With an axis for each key of the strata, in place of the last, which is by stratum."""
    return counts.reshape(*counts.shape[:-1], *system_of(scenario).strata.shape)
