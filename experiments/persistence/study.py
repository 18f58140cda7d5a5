"""Sets the branching process, the master equation and the runs side by side, and stores the result."""

from pathlib import Path
from typing import Any

import xarray as xr

from abm.following import Follower
from abm.options import chosen_workers, flag, share, whole
from experiments.cautions import caution
from experiments.output.conclusion import conclude
from experiments.output.folder import Destination
from experiments.output.netcdf import pinned, write_results
from experiments.persistence.agreement import agreement
from experiments.persistence.estimates import early_findings, late_findings, run_tables
from experiments.persistence.exact import exact_answers
from experiments.persistence.forecast import Forecast
from experiments.persistence.rare import rare_event
from experiments.persistence.runs import UNDECIDED, Runs
from experiments.persistence.tables import write_tables
from experiments.persistence.theory import Theory
from experiments.progress import Progress, silent
from experiments.resuming.workplace import workplace
from ode_reference.threshold.invasion import has_imports, held_at, require_infected
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.editing.first_case import with_first_case
from patchmodel.scenario import system_of
from patchmodel.whole_people import whole_people

_FILES = ("extinction.nc", "theory.csv", "survival.csv", "patches.csv", "fates.csv", "report.html", "figures")


def extinction(
    scenario: Scenario,
    *,
    first_case: str | tuple[str, str] | None = None,
    engine: str | None = None,
    replicates: int = 1000,
    precision: float | None = None,
    threshold: int | None = None,
    early_only: bool = False,
    exact: bool | None = None,
    reach: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """How likely the disease is to die out, and how soon, as `epipatch extinction` finds it.

    `first_case`, a patch or (patch, compartment), replaces the initial cases by one. A run is an outbreak once
    `threshold` people are infected at once. `replicates` runs are followed to their end, or with `early_only` to
    the threshold; more are added until the interval of early die-out is no wider than `precision`. `exact`
    demands or skips the master equation. `reach` is a number infected whose chance is found by splitting.
    `scheduler` is a Dask address or Client. Returns what extinction.nc holds, and writes files only with `out`.
    """
    require_infected(system_of(scenario))
    scenario = with_first_case(scenario, first_case)
    system = system_of(scenario)
    if not whole_people(system)[system.infected_states].any():
        raise ScenarioError(f"{system.name}: initial: nobody is infected. Add a case, or give --first-case PATCH.")
    replicates = whole("replicates", replicates, 1)
    options: dict[str, Any] = {
        "engine": engine,
        "replicates": replicates,
        "precision": None if precision is None else share("precision", precision, 1e-5),
        "threshold": None if threshold is None else whole("threshold", threshold, 2),
        "early_only": flag("early_only", early_only),
        "exact": None if exact is None else flag("exact", exact),
        "reach": None if reach is None else whole("reach", reach, 0),
    }
    with collected_warnings() as cautions:
        if engine is not None:
            Follower(scenario, engine)  # refuses what it cannot run before any time is spent
        progress("Theory", None)
        theory = Theory(scenario)
        forecast = Forecast(scenario, theory.by_state)
        given = dict(options)
        _choose(options, scenario, forecast)
    open_options = {name: value for name, value in given.items() if value != options[name]}
    identity = {"extinction": [pinned(scenario).to_toml(), options | {"replicates": None}]}
    with (
        chosen_workers(workers, scheduler) as pool,
        workplace(out, identity, _FILES, replicates=replicates, seed=seed, overwrite=overwrite) as place,
    ):
        options["seed"] = place.seed
        with collected_warnings(cautions):
            runs = Runs(scenario, options["engine"], options["threshold"], place.seed, pool, progress, place.chunks)
            findings, results = _investigate(runs, options, theory, forecast)
        record = {"options": options, "left_open": open_options, "warnings": cautions}
        results.attrs = {"replicates": findings["replicates"], "seed": place.seed, "engine": options["engine"]}
        return conclude("extinction", scenario, results, findings | record, place.folder, _write, progress)


def _choose(options: dict[str, Any], scenario: Scenario, forecast: Forecast) -> None:
    """Fill in what the user left open, so that the stored options repeat the study in any release."""
    options["threshold"] = options["threshold"] or forecast.threshold
    if forecast.explodes and options["threshold"] and not options["early_only"]:
        options["early_only"] = True
        caution(scenario, "the population grows without bound, so runs stop once they are outbreaks.")
    options["engine"] = options["engine"] or forecast.engine(options["threshold"] if options["early_only"] else None)


def _investigate(
    runs: Runs, options: dict[str, Any], theory: Theory, forecast: Forecast
) -> tuple[dict[str, Any], xr.Dataset]:
    scenario, seed, progress, replicates = runs.scenario, runs.seed, runs.progress, options["replicates"]
    system = system_of(scenario)
    if options["early_only"] and runs.starts_as_outbreak:
        raise ScenarioError(
            f"{system.name}: runs are to stop at an outbreak of {runs.threshold:,} infected, but {runs.first:,} are "
            "infected at the start. Give a higher --threshold, or --first-case PATCH."
        )
    if imports := has_imports(system, scenario.times[-1]):
        caution(
            scenario,
            "cases also come from outside, so the disease can return. A run counts as having died out when it "
            "first has nobody infected, and the branching process leaves the imported cases out.",
        )
    if system.uses_time:
        caution(scenario, f"{held_at(system, 0)} The runs follow every change.")
    progress("Master equation", None)
    exact, tables = exact_answers(scenario, None if runs.starts_as_outbreak else runs.threshold, options["exact"])
    results, rare, simulation = tables.assign(branching=theory.by_first_case), None, {}
    if options["reach"] is not None:
        rare, levels = rare_event(scenario, options["reach"], replicates, seed, runs.workers, progress)
        results.update(levels)
    if options["early_only"]:
        runs.count(replicates)
    else:
        fates = runs.follow_to_the_end(replicates)
        simulation = late_findings(fates)
        results.update(run_tables(scenario, fates))
    if options["precision"]:
        runs.refine(options["precision"])
    if runs.counts[UNDECIDED] > runs.total * (options["precision"] or 0.02) / 2 and runs.threshold:
        caution(
            scenario,
            f"{runs.counts[UNDECIDED]:,} of {runs.total:,} runs had neither died out nor become outbreaks by the "
            "end, so more may die out early than is shown. Use a later time.end.",
        )
    findings = {
        "engine": runs.engine,
        "step": runs.step,
        "replicates": runs.total,
        "seed": seed,
        "initial_cases": runs.first,
        "threshold": runs.threshold,
        "safe_threshold": forecast.safe_threshold,
        "simulation": simulation | early_findings(runs),
        "theory": theory.findings,
        "agreement": agreement(runs, theory, forecast.safe_threshold, imports),
        "exact": exact,
        "rare_event": rare,
    }
    return findings, results


def _write(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    from experiments.persistence.report import write_extinction_report

    write_results(results, folder / "extinction.nc")
    write_tables(folder, results)
    write_extinction_report(folder, scenario, results)
