"""The deterministic courses that the runs are set against, by time, place and compartment."""

import numpy as np

import ode_reference
from experiments.studies.validate.ensemble import with_total
from ode_reference.dynamics.solution import people_over_time
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.errors import quoted
from patchmodel.scenario import system_of


def course_of(scenario: Scenario, *, stepped: bool = False) -> Floats:
    return with_total(people_over_time(scenario, stepped=stepped).values)


def aggregated_course(scenario: Scenario) -> Floats | None:
    """None where there is no fast-migration limit."""
    try:
        return course_of(ode_reference.aggregate(scenario)) if len(scenario.patches) > 1 else None
    except ScenarioError:
        return None


def checked_reference(scenario: Scenario, against: Scenario | str) -> Scenario:
    if isinstance(against, str):
        if against != "aggregated":
            raise ScenarioError(f'against: found {quoted(against)}, but it must be a Scenario or "aggregated".')
        return ode_reference.aggregate(scenario)
    differences = {
        "compartments": against.compartments != scenario.compartments,
        "patches": len(against.patches) > 1 and against.patches != scenario.patches,
        "output times": not np.array_equal(against.times, scenario.times),
    }
    if what := next((what for what, differs in differences.items() if differs), None):
        raise ScenarioError(
            f"{system_of(against).name}: its {what} differ from those of {system_of(scenario).name}. A reference needs "
            "the same compartments in the same order, the same [time], and the same patches or a single one."
        )
    return against
