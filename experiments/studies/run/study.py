"""Runs the ensembles and the ODE, and stores the comparison."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

import ode_reference
from abm.engines.registry import default_engine, make_engine
from abm.scheduling import Workers
from experiments.frame.conduct import study_function
from experiments.frame.study import Plot, Study
from experiments.frame.users_classes import as_list
from experiments.running.runner import Runner
from experiments.storage.netcdf import findings_of, open_results, pinned
from experiments.storage.spreadsheet import write_csv
from experiments.studies.run.digest import Digester
from experiments.studies.run.ensemble import digest_runs
from experiments.studies.run.findings import Findings
from experiments.studies.run.headline import headline_sections
from experiments.studies.run.options import Options
from experiments.studies.run.summary import (
    engine_findings,
    ode_by_key,
    quantile_resolution,
    strata_findings,
    summarise,
    tidy,
)
from experiments.studies.run.thresholds import r0_findings, warn_of_growth_below_one
from experiments.studies.run.trajectories import Trajectories
from patchmodel import ScenarioError
from patchmodel.editing.first_case import with_first_case
from patchmodel.memory import require_memory
from patchmodel.scenario import system_of


class Run(Study[Options, Findings]):
    """Run an ensemble on each engine beside the ODE, as `epipatch run` does, and return what runs.nc holds.

    The engine is by default binomial, or agents if cases differ in their infectiousness. `scheduler` is a Dask
    address or Client. Every run's trajectory is kept if `trajectories` is true, or by default if all fit in 100 MB.
    With `out`, the tables, figures and report are written there, and with `animate` a GIF of one run. The same
    study in that folder is continued or extended, and a different one is replaced only with `overwrite`.
    """

    name, folder_suffix, can_be_replayed = "run", "", True
    files = (
        "runs.nc",
        "summary.csv",
        "totals.csv",
        "incidence.csv",
        "strata.csv",
        "report.html",
        "figures",
        "spread.gif",
    )
    headline = staticmethod(headline_sections)

    def __init__(self, options: Options, workers: Workers) -> None:
        self.options, self.scenario = options, with_first_case(options.scenario, options.first_case)
        if options.animate and options.out is None:
            raise ScenarioError("animate: the GIF is a file. Give out, or leave animate out.")
        given = default_engine(system_of(self.scenario)) if options.engines is None else options.engines
        self._given = as_list(given)
        self._engines = [make_engine(engine, self.scenario) for engine in self._given]
        self._names = [engine.name for engine in self._engines]
        if not self._names or len(set(self._names)) < len(self._names):
            raise ScenarioError("engine: name at least one engine, and each only once.")

    def identity(self) -> list[Any]:
        return [pinned(self.scenario).to_toml(), self._names]

    def investigate(self, runner: Runner) -> tuple[xr.Dataset, Findings]:
        scenario, replicates, names = self.scenario, self.options.replicates, self._names
        self._kept = Trajectories(scenario, names, runner, self.options.trajectories)
        digester = Digester(scenario, self._kept.keep)
        size = digester.columns * (8 * min(replicates, digester.most) + 120 * len(names))
        require_memory(size, f"{system_of(scenario).name}: the summaries of the runs", "Use a longer time.record.")
        runner.progress("ODE and R0", None)
        ode, r0, parts, resolution = ode_reference.solve(scenario), r0_findings(scenario, self.options.period), [], 0.0
        warn_of_growth_below_one(scenario, r0, ode["people"].sum(list(scenario.strata)))
        for engine in self._engines:
            digest = digest_runs(engine, digester, replicates, runner, self._kept)
            parts.append(summarise(digester, digest, replicates, scenario.times))
            resolution = max(resolution, quantile_resolution(digest))
            del digest
        results = xr.concat(parts, xr.DataArray(names, dims="engine", name="engine"))
        results = self._kept.with_those_in_memory(results.assign(ode=ode["people"], ode_incidence=ode["incidence"]))
        results = results.assign(ode_by_key(scenario, ode))
        results.attrs = {"replicates": replicates, "seed": runner.seed, "step": scenario.step}
        return results, {
            "replicates": replicates,
            "seed": runner.seed,
            "step": scenario.step,
            **r0,
            "engines": {name: engine_findings(results.sel(engine=name), list(scenario.strata)) for name in names},
            "quantile_resolution": resolution,
            **strata_findings(results, scenario),
        }

    def write(self, folder: Path, results: xr.Dataset) -> None:
        from experiments.studies.run.report import write_run_report
        from experiments.studies.run.strata import over_strata, strata_table

        self._kept.append_those_on_disk(folder / "runs.nc")
        write_csv(tidy(results["summary"], results["ode"]), folder / "summary.csv")
        write_csv(tidy(results["total"], results["ode"].sum(["patch", *self.scenario.strata])), folder / "totals.csv")
        write_csv(tidy(results["incidence_summary"], results["ode_incidence"]), folder / "incidence.csv")
        if self.scenario.strata:
            write_csv(strata_table(results, self.scenario), folder / "strata.csv")
        write_run_report(folder, self.scenario, results)
        if self.options.animate:
            from experiments.studies.run.animation import write_animation

            write_animation(folder / "spread.gif", self.scenario, over_strata(results, self.scenario), self._given[0])

    def returned(self, results: xr.Dataset) -> xr.Dataset:
        return open_results(Path(self.options.out, "runs.nc")) if self.options.out and self._kept.on_disk else results

    @staticmethod
    def plot(results: xr.Dataset) -> Plot:
        from experiments.studies.run.figures import courses

        return Plot(partial(courses, results), results["compartment"].values.tolist(), results["patch"].values.tolist())

    @classmethod
    def stored_options(cls, stored: xr.Dataset, given: Mapping[str, Any]) -> dict[str, Any]:
        """The Dataset itself shows most of them."""
        findings = findings_of(stored)
        return {
            "period": findings["r0_period"] if findings.get("period_given") else None,
            "engines": stored["engine"].values.tolist(),
            "trajectories": None if "replicates" in given else "people" in stored,
            "replicates": stored.attrs["replicates"],
            "seed": stored.attrs["seed"],
        }

    @staticmethod
    def closing_lines(options: Options, out: Path) -> list[str]:
        lines = [f"Report: {out / 'report.html'}"]
        return [*lines, f"Animation: {out / 'spread.gif'}"] if options.animate else lines


run = study_function(Run, Options)
