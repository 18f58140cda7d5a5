"""Finds what a measure must achieve, checks the controlled scenario, and stores both."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from abm.scheduling import Workers
from experiments.cautions import caution
from experiments.frame.conduct import study_function
from experiments.frame.study import Plot, Study
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import finite
from experiments.storage.netcdf import findings_of, pinned
from experiments.storage.spreadsheet import write_csv
from experiments.studies.control.confirmation import Trial
from experiments.studies.control.findings import (
    Confirmation,
    Controlled,
    Findings,
)
from experiments.studies.control.headline import headline_sections
from experiments.studies.control.options import Options
from experiments.studies.control.strength import Strength
from experiments.studies.control.targets import targets
from experiments.studies.control.vaccination import vaccination_findings
from experiments.theory.measures import Measure
from experiments.theory.r0_response import Response
from experiments.theory.reproduction_numbers import r0_note
from ode_reference.dynamics.solution import people_by_stratum
from ode_reference.endemic.equilibrium import endemic_equilibrium
from ode_reference.threshold.basic_number import warn_of_misleading_r0
from ode_reference.threshold.branching import NOISE_LEFT_OUT
from ode_reference.threshold.invasion import held_at
from ode_reference.threshold.local import local_numbers, place_of_cases
from patchmodel import Scenario, ScenarioError
from patchmodel.editing.seasons import season_of
from patchmodel.importation import has_imports
from patchmodel.labels import by_key, coordinates, strata_coordinates
from patchmodel.scenario import spec_of, system_of

_RANKING_WORK = 200_000  # patches times states


class Control(Study[Options, Findings]):
    """What it takes to bring R0 below 1, as `epipatch control` finds it.

    `measures` are "transmission" (the default), "travel", "travel-out", "travel-in" or parameters. All are
    multiplied by one factor, in these `patches` (or groups, such as "age=0-4") and for
    the compartments `who`. `entries` target the
    next-generation matrix directly. `splitting` is "usual", "arrivals", or the matrix T. The controlled scenario
    has R0 = `goal`, and is tried in runs on `engine`. Returns what control.nc holds; its variable `controlled` is
    that scenario as TOML.
    """

    name, folder_suffix = "control", "-control"
    files = ("control.nc", "controlled.toml", "ranking.csv", "vaccination.csv", "report.html", "figures")
    headline = staticmethod(headline_sections)

    def __init__(self, options: Options, workers: Workers) -> None:
        self.options, self.scenario, self._measure = options, options.scenario, None
        if spec_of(self.scenario).interventions:
            raise ScenarioError(
                f"{system_of(self.scenario).name}: the theory of control cannot honour interventions. Remove them, or "
                "use `epipatch compare`."
            )
        if options.measures or options.patches or options.who or not options.entries:
            self._measure = Measure(options.measures or ["transmission"], options.patches, options.who)
            self._measure.applied(self.scenario)

    def identity(self) -> list[Any]:
        return [pinned(self.scenario).to_toml(), self.options.record("replicates", "seed")]

    def investigate(self, runner: Runner) -> tuple[xr.Dataset, Findings]:
        scenario, options, system = self.scenario, self.options, system_of(self.scenario)
        if system.has_noise:
            caution(scenario, NOISE_LEFT_OUT)
        if system.uses_time:
            periodic = " For a threshold over the seasons, use analyze --critical." if season_of(scenario) else ""
            caution(
                scenario, f"{held_at(system, 0)} The ODE, the runs and the branching process follow them.{periodic}"
            )
        if has_imports(system, scenario.times[-1]):
            caution(scenario, "cases also come from outside. R0 leaves them out, and no measure on R0 stops them.")
        runner.progress("Target numbers", None)
        before = Trial(scenario, options.at)
        if not np.isfinite(before.r0):
            raise ScenarioError(f"{system.name}: R0 is infinite, because some people stay infectious for ever.")
        warn_of_misleading_r0(scenario, before.rare, before.r0, options.at, 0)
        matrix, results, measure = targets(scenario, options.at, self._measure, options.entries, options.splitting)
        local = local_numbers(system, before.rare)
        results = results.assign(local_number=("patch", local)).assign_coords(
            coordinates(scenario) | strata_coordinates(scenario)
        )
        findings: Findings = {
            "r0": before.r0,
            "matrix": matrix,
            "measure": None if measure is None else str(measure),
            "local_numbers": [finite(local.min()), finite(local.max())],
            "replicates": options.replicates,
            "seed": runner.seed,
            "options": options.record(),
        }
        if note := r0_note(scenario, options.at):
            findings["r0_note"] = note
        if system.strata and before.r0 > 0:
            runner.progress("Vaccination by group", None)
            findings["vaccination"] = vaccination_findings(system, before.rare)
        if measure is None:
            return results, findings
        runner.progress("Critical strength", None)
        strength = Strength(scenario, options.at, measure)
        critical = findings["critical_factor"] = strength.factor_for(1.0)
        if "transmission" in measure.kinds and (pathogens := system.roles.of_kind("pathogen")):
            findings["shedding_kept"] = pathogens
        if critical is None and before.r0 > 1 and (obstacle := strength.obstacle()):
            findings["cut_short"] = obstacle
        factor = 1.0 if before.r0 <= options.goal else strength.factor_for(options.goal)
        best, lowest = strength.best
        findings["critical_parameters"] = {} if critical is None else strength.own_parameters(critical)
        findings["lowest"] = {"factor": best, "r0": lowest}
        if factor is None and lowest < 1:
            factor = best
            caution(scenario, f"no strength of this measure gets R0 down to {options.goal:g}, so the best one is used.")
        if factor is not None:
            controlled = strength.controlled(factor)
            after = Trial(controlled, options.at)
            findings["controlled"] = self._confirmed(factor, before, after, runner)
            results = results.assign(_courses(scenario, controlled, before, after)).assign(
                controlled=controlled.to_toml()
            )
            self._warn_of_what_remains(controlled, after.r0)
        if len(system.patches) > 1:
            proportion = np.bincount(place_of_cases(system), before.cases).round(9)
            likeliest = np.argsort(-proportion, kind="stable")[: max(10, _RANKING_WORK // system.states)]
            findings["ranking"] = strength.ranking([system.patches[k] for k in np.sort(likeliest)], runner.progress)
            findings["unranked"] = len(system.patches) - likeliest.size
        return results, findings

    def write(self, folder: Path, results: xr.Dataset) -> None:
        from experiments.studies.control.report import write_control_report

        if "controlled" in results:
            (folder / "controlled.toml").write_text(results["controlled"].item(), encoding="utf-8")
        if ranking := findings_of(results).get("ranking"):
            write_csv(pd.DataFrame(ranking).astype({"r0": float, "critical": float}), folder / "ranking.csv")
        if keys := findings_of(results).get("vaccination"):
            rows = pd.DataFrame([{"key": key} | group for key, found in keys.items() for group in found["groups"]])
            write_csv(rows.astype({"critical_coverage": float, "coverage": float}), folder / "vaccination.csv")
        write_control_report(folder, self.scenario, results)

    @staticmethod
    def plot(results: xr.Dataset) -> Plot | None:
        from experiments.studies.control.figures import infected_lines

        return Plot(lambda ax, what, patch: infected_lines(ax, results)) if "ode" in results else None

    def _confirmed(self, factor: float, before: Trial, after: Trial, runner: Runner) -> Controlled:
        runner.progress("ODE", None)
        options = self.options
        fastest = max(abs(trial.growth or 0) for trial in (before, after))

        def confirmed(name: str, trial: Trial) -> Confirmation:
            span = 12 / (max(abs(trial.growth or 0), fastest / 10) or 1)
            return {
                "r0": trial.r0,
                "growth_rate": trial.growth,
                "ode_growth_rate": trial.ode_growth(span),
                "runs": trial.outbreaks(options.threshold, options.replicates, runner.part(name), options.engine),
            }

        return {"factor": factor, "before": confirmed("before", before), "after": confirmed("after", after)}

    def _warn_of_what_remains(self, controlled: Scenario, r0: float) -> None:
        scenario, system, at_equilibrium = self.scenario, system_of(self.scenario), self.options.at == "equilibrium"
        endemic = None if system.uses_time or has_imports(system, 0) else endemic_equilibrium(controlled)
        if at_equilibrium and r0 < 1 - 1e-6 and endemic and endemic.stability == "stable":
            caution(scenario, "the control keeps the disease out, but leaves a stable endemic state once it is there.")
        if not at_equilibrium and (later := Response(controlled).r0({})) > 1 + 1e-6:
            caution(scenario, f"at the disease-free equilibrium, the controlled R0 is {later:.4g}.")


def _courses(scenario: Scenario, controlled: Scenario, before: Trial, after: Trial) -> dict[str, xr.DataArray]:
    control, models = {"control": ["before", "after"]}, (scenario, controlled)
    # Another step moves the output times.
    odes = [xr.DataArray(people_by_stratum(model), {"time": model.times}, ["time", *"pcs"]) for model in models]
    courses = np.array([ode.interp(time=scenario.times).values for ode in odes])
    trials = zip(models, (before, after), strict=True)
    states = np.array([system_of(model).tally_by_stratum(trial.uninfected) for model, trial in trials])
    dimensions = "patch", "compartment", *scenario.strata
    return {
        "ode": xr.DataArray(by_key(scenario, courses), control, ("control", "time", *dimensions)),
        "uninfected": xr.DataArray(by_key(scenario, states), control, ("control", *dimensions)),
    }


control = study_function(Control, Options)
