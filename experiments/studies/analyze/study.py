"""Works out a scenario's thresholds and equilibria, and stores them."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.scheduling import Workers
from experiments.cautions import caution, reason_for
from experiments.frame.conduct import study_function
from experiments.frame.study import Plot, Study
from experiments.progress import Progress
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import finite
from experiments.storage.netcdf import pinned
from experiments.storage.spreadsheet import write_csv
from experiments.studies.analyze.findings import Critical, Crossing, Findings
from experiments.studies.analyze.headline import headline_sections
from experiments.studies.analyze.options import Options
from experiments.studies.analyze.states import equilibria, invasion_at, patches_alone
from experiments.theory.critical_values import Search, as_finding
from experiments.theory.r0_response import Response
from experiments.theory.reproduction_numbers import by_strain, r0_note, reproduction_numbers, warn_of_unseen_immunity
from experiments.theory.seasons import season_for, season_in_words
from ode_reference.threshold.basic_number import warn_of_doubtful_season
from ode_reference.threshold.disease_free import given_state
from ode_reference.threshold.invasion import held_at, require_infected
from patchmodel import Scenario, ScenarioError
from patchmodel.editing.selectors import Selector, selector_named, warn_of_idle, with_values, without_step
from patchmodel.errors import located
from patchmodel.expressions.uses import names_behind
from patchmodel.importation import has_imports
from patchmodel.labels import strata_coordinates
from patchmodel.option_checks import numbers
from patchmodel.scenario import initial_entries, spec_of, system_of, time_given, without_dates

_TABLES = {"equilibria": ["disease_free", "endemic"], "patches": ["r0_alone"], "sensitivity": ["elasticity"]}


class Analyze(Study[Options, Findings]):
    """R0, the growth rate, the equilibria and R0's elasticities, as `epipatch analyze` finds them.

    `at`, `time` and `period` are those of `ode_reference.r0`. Without the last two, R0 is the periodic one if
    the rates plainly have a period. `critical` names parameters whose value at R0 = 1 is wanted.
    `vary` gives one or two parameters their values, for a curve or a map of R0. A parameter may be written
    `beta[PATCH]` for one patch, or `beta*` for a factor on it. Returns what analysis.nc holds.
    """

    name, folder_suffix = "analyze", "-analysis"
    files = ("analysis.nc", "equilibria.csv", "patches.csv", "sensitivity.csv", "r0.csv", "report.html", "figures")
    headline = staticmethod(headline_sections)

    def __init__(self, options: Options, workers: Workers) -> None:
        self.scenario = scenario = options.scenario
        require_infected(system_of(scenario))
        given_state(scenario, options.at)
        with located("critical"):
            self._critical = [selector_named(scenario, name).keeping_differences(scenario) for name in options.critical]
        self._axes = _axes(scenario, options.vary or {})
        vary = {str(selector): values for selector, values in self._axes.items()}
        self._time = None if options.time is None else time_given(scenario, "time", options.time)
        if self._time is not None and options.period:
            raise ScenarioError("give time, to hold the rates still, or period, to follow them, but not both.")
        self._season = season_for(scenario, options.period, options.at) if self._time is None else None
        self.options = options.replacing(critical=list(map(str, self._critical)), vary=vary, time=self._time)

    def identity(self) -> list[Any]:
        return [pinned(self.scenario).to_toml(), self.options.record()]

    def investigate(self, runner: Runner) -> tuple[xr.Dataset, Findings]:
        scenario, at, time, progress = self.scenario, self.options.at, self._time or 0.0, runner.progress
        season = self._season
        self._warn_of_what_is_left_out()
        progress("R0 and equilibria", None)
        values, reasons = reproduction_numbers(scenario, at=at, time=time, stepped=False, season=season)
        states, results = equilibria(scenario, time, season)
        response, growth = self._response(scenario), None
        try:
            growth, _ = invasion_at(scenario, at, time, season)
            if len(scenario.patches) > 1:
                results["r0_alone"] = "patch", patches_alone(scenario, at, time, season)
        except ScenarioError as error:
            reasons["alone"] = reason_for(error, scenario)
        if elasticities := _elasticities(scenario, response, values["full"], progress):
            results["elasticity"] = xr.DataArray(list(elasticities.values()), {"parameter": list(elasticities)})
        progress("Critical values", None)
        findings: Findings = {
            "r0": values,
            "r0_missing": reasons,
            "growth_rate": growth,
            "equilibria": states,
            "elasticities": {name: finite(value) for name, value in elasticities.items()},
            "critical": {
                str(selector): critical_values(scenario, self._response, selector) for selector in self._critical
            },
            "options": self.options.record(),
        }
        if strains := by_strain(scenario, at, time, season):
            findings["r0_by_strain"] = strains
        if season:
            findings["r0_period"], findings["r0_note"] = season.period, season_in_words(season, at)
        elif note := r0_note(scenario, at, time):
            findings["r0_note"] = note
        if "r0_alone" in results:
            findings["r0_alone"] = dict(zip(scenario.patches, map(finite, results["r0_alone"].values), strict=True))
        if self._axes:
            response = self._response(scenario)
            results["r0"] = grid = response.grid(self._axes, progress)
            if missing := int(grid.isnull().sum()):
                caution(scenario, f"{missing:,} of {grid.size:,} points have no R0. The first: {response.refusal}")
        labels = {"patch": list(scenario.patches), "compartment": list(scenario.compartments)}
        return results.assign_coords(labels | strata_coordinates(scenario)), findings

    def write(self, folder: Path, results: xr.Dataset) -> None:
        from experiments.studies.analyze.report import write_analysis_report

        for file, variables in _TABLES.items():
            if present := [name for name in variables if name in results]:
                write_csv(results[present].to_dataframe(results[present[0]].dims).reset_index(), folder / f"{file}.csv")
        if "r0" in results:
            columns = {dim: results[dim].attrs["parameter"] for dim in results["r0"].dims}
            write_csv(results["r0"].to_dataframe("R0").reset_index().rename(columns=columns), folder / "r0.csv")
        write_analysis_report(folder, self.scenario, results)

    @staticmethod
    def plot(results: xr.Dataset) -> Plot | None:
        from experiments.studies.analyze.figures import elasticity_bars, r0_curve, r0_map

        if "r0" in results:
            return Plot(lambda ax, what, patch: (r0_curve if results["r0"].ndim == 1 else r0_map)(ax, results["r0"]))
        if "elasticity" in results:
            return Plot(lambda ax, what, patch: elasticity_bars(ax, results["elasticity"]))
        return None

    def _response(self, scenario: Scenario) -> Response:
        time = None if self._season else self._time or 0.0
        return Response(scenario, self.options.at, time, period=self.options.period)

    def _warn_of_what_is_left_out(self) -> None:
        scenario, system, time = self.scenario, system_of(self.scenario), self._time
        if self._season:
            if self.options.period:
                warn_of_doubtful_season(scenario, self._season)
        elif system.uses_time and time is None:
            caution(scenario, f"{held_at(system, 0)} See --time and --period.")
        elif system.schedule and system.schedule.depends_on_history:
            caution(scenario, held_at(system, time or 0))
        for selectors in (self._axes, *[[selector] for selector in self._critical]):
            warn_of_idle(scenario, selectors)
            if self.options.at == "equilibrium":
                warn_of_unseen_immunity(scenario, selectors, "To see its effect, use --at initial.")
        if has_imports(system, scenario.times[-1]):
            caution(scenario, "cases also come from outside. R0 and the disease-free state leave them out.")


def _axes(scenario: Scenario, vary: Mapping[str, Sequence[float]]) -> dict[Selector, list[float]]:
    with located("vary"):
        if not isinstance(vary, Mapping) or len(vary) > 2:
            raise ScenarioError('give one or two parameters, as in {"beta": [0.1, 0.2]}.')
        axes = {
            selector_named(scenario, name): numbers(name, without_dates(scenario, name, values), 2)
            for name, values in vary.items()
        }
        if len(vary) == 2:
            one, other = (selector_named(scenario, name) for name in vary)
            if one.parameter == other.parameter and (one.patch == other.patch or None in (one.patch, other.patch)):
                raise ScenarioError(f"{one} and {other} change the same value. Vary two different ones.")
    return axes


def _elasticities(scenario: Scenario, response: Response, r0: float | None, progress: Progress) -> dict[str, float]:
    """The largest first."""
    if not r0:
        return {}
    found, advance = {}, progress("Sensitivity", len(scenario.parameters))
    for name in scenario.parameters:
        found[name] = response.elasticity(name, r0)
        advance(1)
    return dict(sorted(found.items(), key=lambda item: -abs(np.nan_to_num(item[1]).round(4))))


def critical_values(scenario: Scenario, response: Callable[[Scenario], Response], selector: Selector) -> Critical:
    found = _searched(scenario, response(scenario), selector)
    follows = selector.parameter in names_behind(spec_of(scenario), spec_of(scenario).initial)
    if follows and not found["crossings"] and ", initial" in found.get("cut_short", ""):
        people = system_of(scenario).tally_by_stratum(system_of(scenario).initial)
        held = scenario.with_initial(initial_entries(scenario, people))
        if (further := _searched(held, response(held), selector))["crossings"]:
            further["initial_held"] = found["cut_short"]
            return further
    return found


def _searched(scenario: Scenario, response: Response, selector: Selector) -> Critical:
    search = Search(lambda value: response.r0({selector: value}), selector.value_in(scenario) or 0.0)
    crossings = [Crossing(value=value, falls=falls, jumps=jumps) for value, falls, jumps in search.crossings()]
    if selector.relative:
        for crossing in crossings:
            there = with_values(without_step(scenario), {selector: crossing["value"]})
            crossing["parameter"] = as_finding(there.parameters[selector.parameter])
    tried, seen = list(search.valid) or [math.nan], list(search.valid.values()) or [math.nan]
    found: Critical = {
        "label": selector.label,
        "now": selector.value_in(scenario),
        "crossings": crossings,
        "searched": [finite(tried[0]), finite(tried[-1])],
        "r0_range": [finite(min(seen)), finite(max(seen))],
    }
    if not crossings and (obstacle := search.obstacle()) is not None:
        found["cut_short"] = f"at {obstacle:.6g}, {response.why_none({selector: obstacle})}"
    return found


analyze = study_function(Analyze, Options)
