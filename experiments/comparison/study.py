"""Runs the ensembles and the ODE, and stores the comparison."""

import uuid
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

import ode_reference
from abm.engine import ENGINES, make_engine, usual_engine
from abm.options import chosen_workers, flag, whole
from experiments.comparison.digest import Digester
from experiments.comparison.ensemble import digest_runs
from experiments.comparison.summary import engine_findings, quantile_resolution, summarise, tidy
from experiments.comparison.thresholds import r0_findings
from experiments.comparison.trajectories import Trajectories
from experiments.output.conclusion import conclude
from experiments.output.folder import Destination
from experiments.output.netcdf import open_results, pinned, write_results
from experiments.output.spreadsheet import write_csv
from experiments.progress import Progress, silent
from experiments.resuming.workplace import workplace
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.editing.first_case import with_first_case
from patchmodel.memory import require_memory
from patchmodel.scenario import system_of

_FILES = ("runs.nc", "summary.csv", "totals.csv", "incidence.csv", "report.html", "figures", "spread.gif")


def run(
    scenario: Scenario,
    *,
    first_case: str | tuple[str, str] | None = None,
    engines: Sequence[str | type] | None = None,
    replicates: int = 100,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    trajectories: bool | None = None,
    animate: bool = False,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """Run an ensemble on each engine beside the ODE, as `epipatch run` does, and return what runs.nc holds.

    The engine is by default binomial, or agents if cases differ in their infectiousness. `scheduler` is a Dask
    address or Client. Every run's trajectory is kept if `trajectories` is true, or by default if all fit in 100 MB.
    With `out`, the tables, figures and report are written there, and with `animate` a GIF of one run. The same
    study in that folder is continued or extended, and a different one is replaced only with `overwrite`.
    """
    scenario = with_first_case(scenario, first_case)
    system, replicates = system_of(scenario), whole("replicates", replicates, 1)
    trajectories = None if trajectories is None else flag("trajectories", trajectories)
    if flag("animate", animate) and out is None:
        raise ScenarioError("animate: the GIF is a file. Give out, or leave animate out.")
    engines = usual_engine(system) if engines is None else engines
    engines = [engines] if isinstance(engines, str | type) else list(engines)
    with collected_warnings() as cautions:
        # Making each engine now refuses what it cannot run before any other has spent time.
        runners = [make_engine(engine, scenario, "place") for engine in engines]
    names = [runner.name for runner in runners]
    if not names or len(set(names)) < len(names):
        raise ScenarioError("engine: name at least one engine, and each only once.")
    # A user's class may have changed by the next time, so its study is never taken for the same one.
    saved = all(engine in ENGINES for engine in engines)
    identity = {"run": [pinned(scenario).to_toml(), names]} | ({} if saved else {"code": uuid.uuid4().hex})
    with (
        chosen_workers(workers, scheduler) as pool,
        workplace(out, identity, _FILES, replicates=replicates, seed=seed, overwrite=overwrite) as place,
    ):
        kept = Trajectories(scenario, names, place, trajectories, saved)
        digester = Digester(scenario, kept.keep)
        size = digester.columns * (8 * min(replicates, digester.most) + 120 * len(names))
        require_memory(size, f"{system.name}: the summaries of the runs", "Use a longer time.record.")
        with collected_warnings(cautions):
            progress("ODE and R0", None)
            ode, r0, parts, resolution = ode_reference.solve(scenario), r0_findings(scenario), [], 0.0
            for runner in runners:
                chunks, advance = place.chunks if saved else None, progress(f"{runner.name} runs", replicates)
                digest = digest_runs(scenario, runner, digester, replicates, place.seed, pool, chunks, kept, advance)
                parts.append(summarise(digester, digest, replicates, scenario.times))
                resolution = max(resolution, quantile_resolution(digest))
                del digest
        results = xr.concat(parts, xr.DataArray(names, dims="engine", name="engine"))
        results = kept.with_those_in_memory(results.assign(ode=ode["people"], ode_incidence=ode["incidence"]))
        results.attrs = {"replicates": replicates, "seed": place.seed, "step": scenario.step}
        by_engine = {name: engine_findings(results.sel(engine=name)) for name in names}
        findings = results.attrs | r0 | {"engines": by_engine, "quantile_resolution": resolution, "warnings": cautions}
        write = partial(_write, kept, engines[0] if animate else None)
        results = conclude("run", scenario, results, findings, place.folder, write, progress)
    return open_results(place.folder.path / "runs.nc") if place.folder and kept.on_disk else results


def _write(
    kept: Trajectories, animated: str | type | None, folder: Path, scenario: Scenario, results: xr.Dataset
) -> None:
    from experiments.comparison.report import write_run_report

    write_results(results, folder / "runs.nc")
    kept.append_those_on_disk(folder / "runs.nc")
    write_csv(tidy(results["summary"], results["ode"]), folder / "summary.csv")
    write_csv(tidy(results["total"], results["ode"].sum("patch")), folder / "totals.csv")
    write_csv(tidy(results["incidence_summary"], results["ode_incidence"]), folder / "incidence.csv")
    write_run_report(folder, scenario, results)
    if animated:
        from experiments.comparison.animation import write_animation

        with collected_warnings():  # the ensemble has given them
            write_animation(folder / "spread.gif", scenario, results, animated)
