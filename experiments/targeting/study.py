"""Finds what a measure must achieve, checks the controlled scenario, and stores both."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from abm.options import checked_options, names, numbers, whole
from abm.streams import STREAM_VERSION
from experiments.analysis.response import Response
from experiments.cautions import caution
from experiments.intervals import finite
from experiments.output.conclusion import conclude
from experiments.output.folder import Destination, StudyFolder
from experiments.output.netcdf import findings_of, pinned, write_results
from experiments.output.spreadsheet import write_csv
from experiments.progress import Progress, silent
from experiments.targeting.confirmation import Trial
from experiments.targeting.measures import Measure
from experiments.targeting.strength import Strength
from experiments.targeting.targets import targets
from ode_reference.dynamics.solution import people_over_time
from ode_reference.endemic.equilibrium import endemic_equilibrium
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import has_imports
from ode_reference.threshold.local import local_numbers, place_of_cases
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.inputs.objects import plain
from patchmodel.labels import coordinates
from patchmodel.scenario import system_of

_FILES = ("control.nc", "controlled.toml", "ranking.csv", "report.html", "figures")
_RANKING_WORK = 200_000  # patches times states


def control(
    scenario: Scenario,
    *,
    measures: str | Sequence[str] = (),
    patches: str | Sequence[str] = (),
    who: str | Sequence[str] = (),
    entries: Any = (),
    splitting: Any = None,
    at: At = "equilibrium",
    goal: float = 0.9,
    threshold: int = 20,
    replicates: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """What it takes to bring R0 below 1, as `epipatch control` finds it.

    `measures` are "transmission" (the default), "travel", "travel-out", "travel-in" or parameters. All are
    multiplied by one factor, in these `patches` and for the compartments `who`. `entries` target the
    next-generation matrix directly. `splitting` is "usual", "arrivals", or the matrix T. The controlled scenario
    has R0 = `goal`. Returns what control.nc holds; its variable `controlled` is that scenario as TOML.
    """
    system = system_of(scenario)
    system_of(scenario).refuse_interventions("the theory of control", "Remove them, or use `epipatch compare`.")
    replicates, seed, workers = checked_options(replicates, seed, workers)
    options = {
        "measures": names("measures", measures),
        "patches": names("patches", patches),
        "who": names("who", who),
        "entries": plain(entries) if isinstance(entries, list | tuple | np.ndarray) else [entries],
        "splitting": plain(splitting),
        "at": plain(at),
        "goal": numbers("goal", [goal])[0],
        "threshold": whole("threshold", threshold, 2),
        "replicates": replicates,
        "seed": seed,
    }
    if not 0 < options["goal"] <= 1:
        raise ScenarioError(f"goal: found {goal}, but it must be an R0 above 0 and at most 1.")
    measure = None
    if options["measures"] or options["patches"] or options["who"] or not options["entries"]:
        measure = Measure(options["measures"] or ["transmission"], options["patches"], options["who"])
        measure.applied(scenario)  # refuses a bad one before any time is spent
    identity = {"control": [pinned(scenario).to_toml(), options, STREAM_VERSION]}
    folder = None if out is None else StudyFolder(out, identity, _FILES, overwrite)
    with collected_warnings() as cautions:
        if system.uses_time:
            caution(
                scenario, "the rates depend on t. The ODE and the runs follow them, but R0 holds them as at time 0."
            )
        if has_imports(system, scenario.times[-1]):
            caution(scenario, "cases also come from outside. R0 leaves them out, and no measure on R0 stops them.")
        findings, results = _investigate(scenario, measure, options, workers, progress)
    findings |= {"replicates": replicates, "seed": seed, "options": options, "warnings": cautions}
    return conclude("control", scenario, results, findings, folder, _write, progress)


def _investigate(
    scenario: Scenario, measure: Measure | None, options: dict[str, Any], workers: int, progress: Progress
) -> tuple[dict[str, Any], xr.Dataset]:
    progress("Target numbers", None)
    at, system = options["at"], system_of(scenario)
    before = Trial(scenario, at)
    if not np.isfinite(before.r0):
        raise ScenarioError(f"{system.name}: R0 is infinite, because some people stay infectious for ever.")
    matrix, results, measure = targets(scenario, at, measure, options["entries"], options["splitting"])
    local = local_numbers(system, before.rare)
    results = results.assign(local_number=("patch", local)).assign_coords(coordinates(scenario))
    findings: dict[str, Any] = {"r0": before.r0, "matrix": matrix, "measure": measure and str(measure)}
    findings["local_numbers"] = [finite(local.min()), finite(local.max())]
    if measure is None:
        return findings, results
    progress("Critical strength", None)
    strength = Strength(scenario, at, measure)
    critical = strength.factor_for(1.0)
    factor = 1.0 if before.r0 <= options["goal"] else strength.factor_for(options["goal"])
    best, lowest = strength.best
    findings |= {
        "critical_factor": critical,
        "critical_parameters": {} if critical is None else strength.own_parameters(critical),
        "lowest": {"factor": best, "r0": lowest},
    }
    if factor is None and lowest < 1:
        factor = best
        caution(scenario, f"no strength of this measure gets R0 down to {options['goal']:g}, so the best one is used.")
    if factor is not None:
        controlled = strength.controlled(factor)
        after = Trial(controlled, at)
        findings["controlled"] = {"factor": factor} | _confirmed(before, after, options, workers, progress)
        results = results.assign(_courses(scenario, controlled, before, after)).assign(controlled=controlled.to_toml())
        endemic = None if system.uses_time or has_imports(system, 0) else endemic_equilibrium(controlled)
        if at == "equilibrium" and after.r0 < 1 - 1e-6 and endemic and endemic.stability == "stable":
            caution(scenario, "the control keeps the disease out, but leaves a stable endemic state once it is there.")
        if at != "equilibrium" and (settled := Response(controlled).r0({})) > 1 + 1e-6:
            caution(scenario, f"once the uninfected people have settled, the controlled R0 is {settled:.4g}.")
    if len(system.patches) > 1:
        share = np.bincount(place_of_cases(system), before.cases).round(9)
        likeliest = np.argsort(-share, kind="stable")[: max(10, _RANKING_WORK // system.states)]
        findings["ranking"] = strength.ranking([system.patches[k] for k in np.sort(likeliest)], progress)
        findings["unranked"] = len(system.patches) - likeliest.size
    return findings, results


def _confirmed(
    before: Trial, after: Trial, options: dict[str, Any], workers: int, progress: Progress
) -> dict[str, Any]:
    progress("ODE", None)
    rates = [abs(trial.growth or 0) for trial in (before, after)]
    found = {}
    for name, trial, rate in (("before", before, rates[0]), ("after", after, rates[1])):
        span = 12 / (max(rate, max(rates) / 10) or 1)
        found[name] = {
            "r0": trial.r0,
            "growth_rate": trial.growth,
            "ode_growth_rate": trial.ode_growth(span),
            "runs": trial.outbreaks(options, workers, progress),
        }
    return found


def _courses(scenario: Scenario, controlled: Scenario, before: Trial, after: Trial) -> dict[str, xr.DataArray]:
    control, models = {"control": ["before", "after"]}, (scenario, controlled)
    # Another step moves the output times.
    odes = [people_over_time(model).interp(time=scenario.times).values for model in models]
    states = [system_of(model).tally(trial.uninfected) for model, trial in zip(models, (before, after), strict=True)]
    return {
        "ode": xr.DataArray(np.array(odes), control, ("control", "time", "patch", "compartment")),
        "uninfected": xr.DataArray(np.array(states), control, ("control", "patch", "compartment")),
    }


def _write(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    from experiments.targeting.report import write_control_report

    write_results(results, folder / "control.nc")
    if "controlled" in results:
        (folder / "controlled.toml").write_text(results["controlled"].item(), encoding="utf-8")
    if ranking := findings_of(results).get("ranking"):
        write_csv(pd.DataFrame(ranking).astype({"r0": float, "critical": float}), folder / "ranking.csv")
    write_control_report(folder, scenario, results)
