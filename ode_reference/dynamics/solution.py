"""The deterministic trajectory at the scenario's output times."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.cautions import collected_warnings, warn, warn_once_of_each_kind
from patchmodel.clock import Clock
from patchmodel.datasets import labelled
from patchmodel.errors import quoted
from patchmodel.labels import DIMENSIONS, coordinates
from patchmodel.memory import require_memory
from patchmodel.parameter_sets.resolving import resolve_rows
from patchmodel.parameter_sets.table import ParameterTable, parameter_table
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By, System

if TYPE_CHECKING:
    from patchmodel.integrator.layout import Layout
    from patchmodel.integrator.stepper import Rows

TOLERANCE = 1e-10
_TIGHTEST, _LOOSEST = 1e-13, 1e-3
_VALUES_AT_ONCE = 2**22  # in the explicit forms of the rows that are resolved together


def solve(
    scenario: Scenario,
    *,
    by: By = "place",
    stepped: bool = False,
    tolerance: float = TOLERANCE,
    parameters: Any = None,
) -> xr.Dataset:
    """The ODE's solution: `people` by time, patch and compartment, and `incidence` by time, patch and transition.

    Each key of the strata is a further dimension.
    The patch is where they are, or with `by="home"` where they live. Incidence is counted since the previous
    output time. With `stepped`, it is the stepped engines' own deterministic map instead: their limit for a large
    population.

    `tolerance` is the relative error allowed in each of the solver's steps, from 1e-13 to 1e-3. The error of the
    result is usually within a hundred times that. The map has no use for it.

    `parameters` is a DataFrame or a dict of arrays, as for `simulate`. The result then has the first dimension
    `replicate`, and replicate k is exactly the solution of the scenario with row k.
    """
    system, times = system_of(scenario), scenario.times
    system.patch_of_cells(by)
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not _TIGHTEST <= float(tolerance) <= _LOOSEST:
        raise ScenarioError(
            f"tolerance: found {quoted(tolerance)}, but it must be a number from {_TIGHTEST:g} to {_LOOSEST:g}. "
            f"It is the relative error allowed in a step. Try 1e-6 for speed, or leave it out for {TOLERANCE:g}."
        )
    table = None if parameters is None else parameter_table(scenario, parameters)
    sets = () if table is None else (len(table),)
    _require_memory(system, times, *sets)
    shape = *sets, times.size, len(system.patches)
    people, incidence = (
        np.empty((*shape, len(kinds), len(system.strata))) for kinds in (system.compartments, system.transitions)
    )
    if table is None:
        course = clock_of(scenario) if stepped else times
        _solve_into(people, incidence, partial(_rows, system, course, system.columns(by), by), float(tolerance))
    else:
        table.warn_of_idle(table.selectors)
        with collected_warnings() as warnings:
            _solve_each(table, people, incidence, by, stepped, float(tolerance))
        warn_once_of_each_kind(warnings)
    rows = None if table is None else range(len(table))
    result = labelled(scenario, people, incidence, rows, system.transitions, table is not None)
    result.attrs = {"by": by}
    return result


def people_over_time(scenario: Scenario, *, stepped: bool = False) -> xr.DataArray:
    """`solve` without the incidence, and over all strata."""
    labels = coordinates(scenario, marked=True)
    return xr.DataArray(people_by_stratum(scenario, stepped=stepped).sum(axis=3), labels, DIMENSIONS, name="people")


def people_by_stratum(scenario: Scenario, *, stepped: bool = False) -> Floats:
    """By time, patch, compartment and stratum."""
    system, times = system_of(scenario), scenario.times
    _require_memory(system, times)
    people = np.empty((times.size, len(system.patches), len(system.compartments), len(system.strata)))
    _fill(people, None, _rows(system, clock_of(scenario) if stepped else times, system.columns("place")))
    return people


def states_over_time(system: System, course: Floats | Clock) -> Iterator[Floats]:
    """The ODE's at these times, which begin with 0, or the map's on this clock."""
    for rows in _rows(system, course):
        yield from rows.people.copy()


def _require_memory(system: System, times: Floats, sets: int = 1) -> None:
    size = 16 * sets * times.size * (system.outputs + system.counters)
    remedy = "Use a longer time.record" + (", or fewer rows of parameters at once." if sets > 1 else ".")
    require_memory(size, f"{system.name}: the ODE's outputs", remedy)


def _solve_each(
    table: ParameterTable, people: Floats, incidence: Floats, by: By, stepped: bool, tolerance: float
) -> None:
    from patchmodel.integrator.layout import lay_out

    system, times = system_of(table.scenario), table.scenario.times
    at_once = max(1, _VALUES_AT_ONCE // system.numbers)
    for first in range(0, len(table), at_once):
        rows = np.arange(first, min(first + at_once, len(table)))
        variants = resolve_rows(table, rows, stepped=stepped, whole=False)
        for family, runs in variants.by_family(np.arange(rows.size)):
            system, course = system_of(family.scenario), clock_of(family.scenario) if stepped else times
            layout, columns = lay_out(system, by), system.columns(by)
            for row, member in zip(rows[runs].tolist(), variants.member[runs].tolist(), strict=True):
                own = family.system(member)
                with collected_warnings() as warnings:
                    try:
                        solved = partial(_rows, own, course, columns, by, layout=layout.with_numbers_of(own))
                        _solve_into(people[row], incidence[row], solved, tolerance)
                    except ScenarioError as error:  # naming a row takes too long to do before each
                        raise type(error)(f"{table.name_of(row)}: {error}") from None
                for text in warnings:
                    warn(f"{table.name_of(row)}: {text}")


def _solve_into(
    people: Floats, incidence: Floats, course: Callable[[float], Iterable["Rows"]], tolerance: float
) -> None:
    try:
        _fill(people, incidence, course(tolerance))
    except ScenarioError:
        if tolerance <= TOLERANCE:
            raise
        # A rough solution may overshoot to where a rate such as 1 - N / K is negative, and the true one does not.
        _fill(people, incidence, course(TOLERANCE))


def _rows(
    system: System,
    course: Floats | Clock,
    columns: Ints | None = None,
    incidence_by: By | None = None,
    tolerance: float = TOLERANCE,
    layout: "Layout | None" = None,
) -> Iterable["Rows"]:
    # These import Numba, which the rest of the theory does without.
    from ode_reference.dynamics.continuous import Continuous
    from ode_reference.dynamics.stepped import stepped_rows
    from patchmodel.integrator.layout import lay_out

    layout = layout or lay_out(system, incidence_by)
    if isinstance(course, Clock):
        return stepped_rows(system, layout, course, columns)
    return Continuous(system, layout, course, columns, incidence_by, tolerance)


def _fill(people: Floats, incidence: Floats | None, course: Iterable["Rows"]) -> None:
    """Rounding may leave a count just below 0."""
    done = 0
    for rows in course:
        new = slice(done, done := done + len(rows.times))
        np.maximum(rows.people.reshape(people[new].shape), 0, out=people[new])
        if incidence is not None:
            np.maximum(rows.incidence.reshape(incidence[new].shape), 0, out=incidence[new])
