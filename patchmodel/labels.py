"""The labels that the results of every engine and of the ODE share."""

import json
from typing import Any

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.scenario import Scenario, spec_of, system_of

DIMENSIONS = ("time", "patch", "compartment")
INCIDENCE_DIMENSIONS = ("time", "patch", "transition")


def coordinates(scenario: Scenario, *, marked: bool = False) -> dict[str, Any]:
    labels = {"patch": list(scenario.patches), "compartment": list(scenario.compartments)}
    return time_coordinates(scenario, scenario.times, marked=marked) | labels


def time_coordinates(scenario: Scenario, times: Floats, *, marked: bool) -> dict[str, Any]:
    """`time`, and with a calendar `date`."""
    labels: dict[str, Any] = {"time": ("time", times, time_attributes(scenario, marked=marked))}
    if calendar := spec_of(scenario).time.calendar:
        labels["date"] = "time", calendar.dates(times)
    return labels


def time_attributes(scenario: Scenario, *, marked: bool = False) -> dict[str, str]:
    """`marked` adds the interventions' times, for figures."""
    time, schedule = spec_of(scenario).time, system_of(scenario).schedule
    attributes = {"unit": time.unit}  # not `units`: xarray would read "days" back as a timedelta
    if time.start:
        attributes["start"] = time.start.isoformat()
    if marked and schedule and schedule.spans:
        attributes["interventions"] = json.dumps(schedule.spans)
    return attributes


def strata_coordinates(scenario: Scenario) -> dict[str, Any]:
    """Their dimensions come last."""
    return {key: list(labels) for key, labels in scenario.strata.items()}


def by_key(scenario: Scenario, counts: np.ndarray) -> np.ndarray:
    """With an axis for each key of the strata, in place of the last, which is by stratum."""
    return counts.reshape(*counts.shape[:-1], *system_of(scenario).strata.shape)
