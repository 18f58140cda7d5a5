"""Works out a scenario's thresholds and equilibria, and stores them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.options import names, numbers
from experiments.analysis.critical import Search
from experiments.analysis.response import Response
from experiments.analysis.states import equilibria, patches_alone
from experiments.cautions import caution, reason_for
from experiments.comparison.thresholds import reproduction_numbers
from experiments.intervals import finite
from experiments.output.conclusion import conclude
from experiments.output.folder import Destination, StudyFolder
from experiments.output.netcdf import pinned, write_results
from experiments.output.spreadsheet import write_csv
from experiments.progress import Progress, silent
from ode_reference.threshold.disease_free import At, given_state
from ode_reference.threshold.growth import growth_rate
from ode_reference.threshold.invasion import has_imports, held_at, invasion, require_infected
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.editing.selectors import Selector, selector_named, with_values, without_step
from patchmodel.errors import located
from patchmodel.inputs.objects import plain
from patchmodel.scenario import system_of

_FILES = ("analysis.nc", "equilibria.csv", "patches.csv", "sensitivity.csv", "r0.csv", "report.html", "figures")


def analyze(
    scenario: Scenario,
    *,
    at: At = "equilibrium",
    time: float | None = None,
    critical: str | Sequence[str] = (),
    vary: Mapping[str, Sequence[float]] | None = None,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """R0, the growth rate, the equilibria and R0's elasticities, as `epipatch analyze` finds them.

    `at` and `time` are those of `ode_reference.r0`. `critical` names parameters whose value at R0 = 1 is wanted.
    `vary` gives one or two parameters their values, for a curve or a map of R0. A parameter may be written
    `beta[PATCH]` for one patch, or `beta*` for a factor on it. Returns what analysis.nc holds.
    """
    system = system_of(scenario)
    require_infected(system)
    given_state(scenario, at)  # refuses a bad one before any time is spent
    with located("critical"):
        selectors = [
            selector_named(scenario, name).keeping_differences(scenario) for name in names("critical", critical)
        ]
    axes = _axes(scenario, vary or {})
    options = {
        "at": plain(at),
        "time": None if time is None else numbers("time", [time])[0],
        "critical": list(map(str, selectors)),
        "vary": {str(selector): values for selector, values in axes.items()},
    }
    folder = (
        None if out is None else StudyFolder(out, {"analyze": [pinned(scenario).to_toml(), options]}, _FILES, overwrite)
    )
    with collected_warnings() as cautions:
        if system.uses_time and (time is None or (system.schedule and system.schedule.depends_on_history)):
            caution(scenario, held_at(system, options["time"] or 0) + (" See --time." if time is None else ""))
        if has_imports(system, scenario.times[-1]):
            caution(scenario, "cases also come from outside. R0 and the disease-free state leave them out.")
        findings, results = _investigate(scenario, at, options["time"] or 0.0, selectors, axes, progress)
    results = results.assign_coords(patch=list(scenario.patches), compartment=list(scenario.compartments))
    findings |= {"options": options, "warnings": cautions}
    return conclude("analyze", scenario, results, findings, folder, _write, progress)


def _axes(scenario: Scenario, vary: Mapping[str, Sequence[float]]) -> dict[Selector, list[float]]:
    with located("vary"):
        if not isinstance(vary, Mapping) or len(vary) > 2:
            raise ScenarioError('give one or two parameters, as in {"beta": [0.1, 0.2]}.')
        axes = {selector_named(scenario, name): numbers(name, values, 2) for name, values in vary.items()}
        if len(vary) == 2:
            one, other = (selector_named(scenario, name) for name in vary)
            if one.parameter == other.parameter and (one.patch == other.patch or None in (one.patch, other.patch)):
                raise ScenarioError(f"{one} and {other} change the same value. Vary two different ones.")
    return axes


def _investigate(
    scenario: Scenario,
    at: At,
    time: float,
    selectors: list[Selector],
    axes: dict[Selector, list[float]],
    progress: Progress,
) -> tuple[dict[str, Any], xr.Dataset]:
    progress("R0 and equilibria", None)
    values, reasons = reproduction_numbers(scenario, at=at, time=time, stepped=False)
    states, results = equilibria(scenario, time)
    findings: dict[str, Any] = {"r0": values, "r0_missing": reasons, "growth_rate": None, "equilibria": states}
    response, r0 = Response(scenario, at, time), values["full"]
    try:
        findings["growth_rate"] = growth_rate(invasion(scenario, at, False, time))
        if len(scenario.patches) > 1:
            results["r0_alone"] = "patch", patches_alone(scenario, at, time)
            findings["r0_alone"] = dict(zip(scenario.patches, map(finite, results["r0_alone"].values), strict=True))
    except ScenarioError as error:
        reasons["alone"] = reason_for(error, scenario)
    elasticities, advance = {}, progress("Sensitivity", len(scenario.parameters))
    for name in scenario.parameters if r0 else ():
        elasticities[name] = response.elasticity(name, r0 or 1)
        advance(1)
    ranked = sorted(elasticities, key=lambda name: -abs(np.nan_to_num(elasticities[name]).round(4)))
    findings["elasticities"] = {name: finite(elasticities[name]) for name in ranked}
    if ranked:
        results["elasticity"] = xr.DataArray([elasticities[name] for name in ranked], {"parameter": ranked})
    progress("Critical values", None)
    findings["critical"] = {str(selector): critical_values(scenario, response, selector) for selector in selectors}
    if axes:
        response = Response(scenario, at, time)
        results["r0"] = response.grid(axes, progress)
        if missing := int(results["r0"].isnull().sum()):
            caution(scenario, f"{missing:,} of {results['r0'].size:,} points have no R0. The first: {response.refusal}")
    return findings, results


def critical_values(scenario: Scenario, response: Response, selector: Selector) -> dict[str, Any]:
    search = Search(lambda value: response.r0({selector: value}), selector.value_in(scenario) or 0.0)
    crossings = [crossing._asdict() for crossing in search.crossings()]
    for crossing in crossings if selector.relative else ():
        there = with_values(without_step(scenario), {selector: crossing["value"]})
        crossing["parameter"] = plain(there.parameters[selector.parameter])
    tried, seen = list(search.valid) or [math.nan], list(search.valid.values()) or [math.nan]
    return {
        "label": selector.label,
        "now": selector.value_in(scenario),
        "crossings": crossings,
        "searched": [finite(tried[0]), finite(tried[-1])],
        "r0_range": [finite(min(seen)), finite(max(seen))],
    }


def _write(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    from experiments.analysis.report import write_analysis_report

    write_results(results, folder / "analysis.nc")
    tables = {"equilibria": ["disease_free", "endemic"], "patches": ["r0_alone"], "sensitivity": ["elasticity"]}
    for file, variables in tables.items():
        if present := [name for name in variables if name in results]:
            write_csv(results[present].to_dataframe(results[present[0]].dims).reset_index(), folder / f"{file}.csv")
    if "r0" in results:
        columns = {dim: results[dim].attrs["parameter"] for dim in results["r0"].dims}
        write_csv(results["r0"].to_dataframe("R0").reset_index().rename(columns=columns), folder / "r0.csv")
    write_analysis_report(folder, scenario, results)
