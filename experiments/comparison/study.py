"""Runs the ensembles and the ODE, and stores the comparison."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

import abm
import ode_reference
from abm.engine import make_engine, replicate_bytes, usual_engine
from abm.options import checked_options
from abm.streams import STREAM_VERSION
from experiments.cautions import collected_cautions
from experiments.comparison.summary import engine_findings, summarise, tidy
from experiments.comparison.thresholds import reproduction_numbers
from experiments.output.conclusion import conclude
from experiments.output.folder import Destination, StudyFolder
from experiments.output.netcdf import pinned, write_results
from experiments.output.spreadsheet import write_csv
from experiments.progress import Progress, silent
from patchmodel import Scenario, ScenarioError
from patchmodel.memory import require_memory
from patchmodel.scenario import system_of

TRAJECTORY_BYTES = 100_000_000
_FILES = ("runs.nc", "summary.csv", "totals.csv", "incidence.csv", "report.html", "figures")


def run(
    scenario: Scenario,
    *,
    engines: Sequence[str | type] | None = None,
    replicates: int = 100,
    seed: int | None = None,
    workers: int | None = None,
    trajectories: bool | None = None,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """Run an ensemble on each engine beside the ODE, as `epipatch run` does, and return what runs.nc holds.

    The engine is by default binomial, or agents if cases differ in their infectiousness.
    Every run's trajectory is kept if `trajectories` is true, or by default if all fit in 100 MB. With
    `out`, the tables, figures and report are written there. A different study in that folder is
    replaced only with `overwrite`.
    """
    system = system_of(scenario)
    replicates, seed, workers = checked_options(replicates, seed, workers)
    engines = usual_engine(system) if engines is None else engines
    engines = [engines] if isinstance(engines, str | type) else list(engines)
    # Making each engine now refuses what it cannot run before any other has spent time.
    names = [make_engine(engine, scenario, "place").name for engine in engines]
    if not names or len(set(names)) < len(names):
        raise ScenarioError("engine: name at least one engine, and each only once.")
    size = replicates * replicate_bytes(system, scenario.times.size)
    keep = size * len(names) <= TRAJECTORY_BYTES if trajectories is None else trajectories
    require_memory(
        size * (len(names) if keep else 1),
        f"{system.name}: the trajectories of {replicates:,} replicates",
        "Ask for fewer replicates, or a longer time.record.",
    )
    settings = {"replicates": replicates, "seed": seed, "step": scenario.step}
    identity = [pinned(scenario).to_toml(), names, settings, keep, STREAM_VERSION]
    folder = None if out is None else StudyFolder(out, {"run": identity}, _FILES, overwrite)
    with collected_cautions() as cautions:
        progress("ODE and R0", None)
        ode = ode_reference.solve(scenario)
        r0, reasons = reproduction_numbers(scenario)
        parts = []
        for name, engine in zip(names, engines, strict=True):
            advance = progress(f"{name} runs", replicates)
            runs = abm.simulate(
                scenario, engine=engine, replicates=replicates, seed=seed, workers=workers, progress=advance
            )
            parts.append(
                summarise(runs, list(scenario.infected)).assign(
                    {name: runs[name] for name in ("people", "incidence") if keep}
                )
            )
            del runs
    results = xr.concat(parts, xr.DataArray(names, dims="engine", name="engine"))
    results = results.assign(ode=ode["people"], ode_incidence=ode["incidence"])
    results.attrs = dict(settings)
    by_engine = {name: engine_findings(results.sel(engine=name)) for name in names}
    findings = settings | {"r0": r0, "r0_missing": reasons, "engines": by_engine, "warnings": cautions}
    return conclude("run", scenario, results, findings, folder, _write, progress)


def _write(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    from experiments.comparison.report import write_run_report

    write_results(results, folder / "runs.nc")
    write_csv(tidy(results["summary"], results["ode"]), folder / "summary.csv")
    write_csv(tidy(results["total"], results["ode"].sum("patch")), folder / "totals.csv")
    write_csv(tidy(results["incidence_summary"], results["ode_incidence"]), folder / "incidence.csv")
    write_run_report(folder, scenario, results)
