"""Runs every parameter set beside its theory, and stores the outcomes."""

from collections.abc import Iterable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.engines.interface import Engine
from abm.engines.registry import capabilities, default_engine, engine_name, stopping_engine
from abm.engines.stopping import NEVER
from abm.ensemble import engine_for_table, own_parameters, warn_of_idle_columns
from abm.scheduling import Workers
from experiments.cautions import caution
from experiments.frame.arguments import pairs, ranges, value_of
from experiments.frame.conduct import study_function
from experiments.frame.source import Source
from experiments.frame.study import Plot, Study
from experiments.running.chunks import Arrays
from experiments.running.fade_outs import counting_for
from experiments.running.outcomes import OutcomeRuns, require_room
from experiments.running.runner import Runner
from experiments.storage.netcdf import findings_of, pinned, stored_scenario
from experiments.storage.spreadsheet import write_csv
from experiments.studies.sweep.design import Design, make_design
from experiments.studies.sweep.estimates import as_table, cases_table, estimates
from experiments.studies.sweep.findings import Findings
from experiments.studies.sweep.headline import headline_sections
from experiments.studies.sweep.lasting import critical_for, persistence_of
from experiments.studies.sweep.options import Options
from experiments.studies.sweep.theory import steps_of, theory_of
from experiments.studies.sweep.threshold import common_threshold, with_threshold
from experiments.theory.expectation import check_threshold
from experiments.theory.reproduction_numbers import warn_of_doubtful_r0, warn_of_unseen_immunity
from ode_reference.endemic.equilibrium import can_persist
from ode_reference.threshold.basic_number import warn_of_doubtful_season
from ode_reference.threshold.branching import NOISE_LEFT_OUT
from ode_reference.threshold.invasion import held_at, require_infected
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings, warn
from patchmodel.editing.seasons import season_of
from patchmodel.editing.selectors import Selector, without_step
from patchmodel.errors import counted, located
from patchmodel.option_checks import length_of_time
from patchmodel.parameter_sets.table import ParameterTable
from patchmodel.scenario import retimed, spec_of, system_of, time_given


class Sweep(Study[Options, Findings]):
    """Outcomes beside R0 and the branching process over many parameter sets, as `epipatch sweep` finds them.

    `vary` gives each parameter's values in a grid. With `sobol`, the number of sets, it gives `(low, high)` or
    `(low, high, "log")`. Or `table` is a file, a DataFrame or a dict of columns. Every set has `replicates` runs on
    the same seeds. A run is an outbreak once `threshold` are infected at once; by default one number is chosen
    for all sets. The name `size` is a factor on the population. `period`, `persistence`, `burn_in` and `reporting` are
    as in `run` and `extinction`. With `persists_for`, a time, it finds the value of one parameter at which the disease
    lasts that long with the `probability`. `scheduler` is a Dask address or Client. Returns what sweep.nc holds, and
    writes files only with `out`.
    """

    name, folder_suffix, can_be_replayed = "sweep", "-sweep", True
    files = ("sweep.nc", "sweep.csv", "strata.csv", "report.html", "figures")
    headline = staticmethod(headline_sections)

    def __init__(self, options: Options, workers: Workers) -> None:
        scenario, first_case = options.scenario, options.first_case
        require_infected(system_of(scenario))
        self._engine = options.engine or default_engine(system_of(scenario))
        self._persists_for = _time_to_last(options)
        options = options.replacing(persists_for=self._persists_for)
        of_class = own_parameters(self._engine)
        self._design = design = make_design(scenario, options.vary, options.sobol, options.table, of_class)
        self.options, self._stepped = options.replacing(engine=self._engine), capabilities(self._engine).stepped
        require_room(scenario, len(design.values) * options.replicates)
        self._sets = design.table(scenario if self._stepped else without_step(scenario), first_case)
        for model_class, row in product(options.classes, range(len(self._sets))):
            with located(self._sets.name_of(row)):
                model_class.with_values(self._sets.class_values(row))  # refuses a value of the wrong kind
        with collected_warnings():  # the step may yet change
            self._engine_for(self._sets)
        steps = steps_of(self._sets, self._stepped, Runner(0, workers, options.progress))
        if self._stepped:  # one for all, so that no change of step shows as a change in the outcomes
            scenario = retimed(scenario, step=min(scenario.step, float(steps.min())))
            self._sets = design.table(scenario, first_case)
        self.scenario = scenario

    def identity(self) -> list[Any]:
        in_order = list(map(str, self._design.selectors))
        return [pinned(self.scenario).to_toml(), self._record("replicates", "seed"), in_order]

    def investigate(self, runner: Runner) -> tuple[xr.Dataset, Findings]:
        sets, replicates = self._sets, self.options.replicates
        options, end = self.options, float(self.scenario.times[-1])
        theory = theory_of(sets, self._stepped, options.threshold, options.period, runner)
        counting = counting_for(self.scenario, options.burn_in, options.reporting, bool(theory["imports"].any()))
        warn_of_idle_columns(sets, self._engine)
        _cautions(sets, theory, options.period)
        threshold = self.options.threshold or common_threshold(sets, theory)
        theory = with_threshold(theory, threshold)
        lasting = bool(counting or self._persists_for or can_persist(system_of(sets.scenario_of(len(sets) - 1))))
        engines, imports = [self._engine_for(sets)], theory["imports"].tolist()
        runs = OutcomeRuns(engines, imports, sets, lasting=lasting, counting=counting).outcomes(runner)
        check_threshold(self.scenario, runs["peak"].values, theory["threshold"][:, None])
        persistence = persistence_of(sets, self._engine, runner) if options.persistence else None
        found = estimates(runs, theory["threshold"], end, self._persists_for, persistence)
        results = _labelled(found.merge(runs.rename(variant="set")), self._design, sets, theory)
        results.attrs = {"replicates": replicates, "seed": runner.seed, "engine": engine_name(self._engine)}
        findings: Findings = {
            "replicates": replicates,
            "seed": runner.seed,
            "engine": engine_name(self._engine),
            "step": self.scenario.step if self._stepped else 0.0,
            "options": self._record(),
            "parameters": list(map(str, sets.selectors)),
            "dates": _dates(self.scenario, sets.selectors),
            "sets": _rows(results),
        }
        if (periods := theory["period"][np.isfinite(theory["period"])]).size:
            findings["r0_period"] = float(periods[0])
        if counting:
            findings["is_yearly"] = counting.year is not None
        if time := self._persists_for:
            lasted, wanted = (runs["lifetime"].values > time).sum(axis=1), options.probability or 0.5
            if critical := critical_for(self._design, sets, lasted, time, wanted, self._engine_for, runner):
                findings["critical"] = critical
        return results, findings

    def write(self, folder: Path, results: xr.Dataset) -> None:
        from experiments.studies.sweep.report import write_sweep_report

        write_csv(as_table(results), folder / "sweep.csv")
        if self.scenario.strata:
            write_csv(cases_table(results, self.scenario.strata), folder / "strata.csv")
        write_sweep_report(folder, self.scenario, results)

    @staticmethod
    def plot(results: xr.Dataset) -> Plot | None:
        from experiments.studies.sweep.figures import one_curve, one_map, varied_parameters

        if not 0 < len(varied := varied_parameters(results)) <= 2:
            return None
        draw, outcomes = one_curve if len(varied) == 1 else one_map, results["outcome"].values.tolist()
        return Plot(lambda ax, what, patch: draw(ax, results, varied, what or "died_out_early"), outcomes)

    @classmethod
    def replayed(cls, results: xr.Dataset, name: str, variant: int | str | None) -> Scenario:
        if not (str(variant).isdecimal() and 1 <= int(str(variant)) <= results.sizes["set"]):
            raise ScenarioError(f"variant: give --variant with a set from 1 to {results.sizes['set']:,}.")
        return _stored_sets(results, name).scenario_of(int(str(variant)) - 1)

    @classmethod
    def replayed_class_values(cls, results: xr.Dataset, variant: int | str | None) -> dict[str, Any]:
        return _stored_sets(results, "results").class_values(int(str(variant)) - 1)

    @classmethod
    def from_command_line(cls, source: Source, given: dict[str, Any]) -> dict[str, Any]:
        """A new design replaces a stored one whole."""
        if "vary" in given or "table" in given:
            texts = given.get("vary", [])
            axes = _ends(texts) if "sobol" in given else ranges("--vary", texts, points=11)
            given = {"sobol": None, "table": None} | given | {"vary": axes}
        return super().from_command_line(source, given)

    def _engine_for(self, sets: ParameterTable) -> Engine:
        return engine_for_table(partial(stopping_engine, self._engine), sets)

    def _record(self, *left_out: str) -> dict[str, Any]:
        """The design is stored as numbers, so that it needs no file."""
        return self._design.options | self.options.record("vary", "sobol", "table", *left_out)


def _stored_sets(results: xr.Dataset, name: str) -> ParameterTable:
    scenario, findings = stored_scenario(results, name), findings_of(results)
    options, of_class = findings["options"], findings["classes"][0]["parameters"] if "classes" in findings else {}
    design = make_design(scenario, options.get("vary"), options.get("sobol"), options.get("table"), of_class)
    return design.table(scenario if findings["step"] else without_step(scenario), options["first_case"])


def _ends(entries: list[str]) -> dict[str, list[Any]]:
    texts = pairs("--vary", entries, "beta=0:1")
    return {name: [value_of(word) for word in text.split(":")] for name, text in texts.items()}


def _time_to_last(options: Options) -> float | None:
    end, name = options.scenario.times[-1], system_of(options.scenario).name
    if options.persists_for is None:
        if options.probability:
            raise ScenarioError("probability: it goes with persists_for. Say for how long the disease is to last.")
        return None
    time = length_of_time("persists_for", time_given(options.scenario, "persists_for", options.persists_for))
    if time > end:
        raise ScenarioError(
            f"{name}: persists_for: {time:g} is after the runs' end, {end:g}. Let them go on, with "
            f"--set time.end={time:g}."
        )
    return time


def _cautions(sets: ParameterTable, theory: Arrays, period: float | None) -> None:
    scenario, system = sets.scenario, system_of(sets.scenario)
    if period and (season := season_of(middle := sets.scenario_of(len(sets) // 2), period)):
        warn_of_doubtful_season(middle, season)
    elif system.uses_time and np.isnan(theory["period"]).all():
        caution(scenario, f"for R0, {held_at(system, 0)}")
    if left_out := next(filter(None, theory["left_out"].tolist()), None):
        caution(scenario, f"{left_out} The runs follow every change.")
    if system.has_noise:
        caution(scenario, NOISE_LEFT_OUT)
    warn_of_unseen_immunity(scenario, sets.selectors, "The runs and the branching process see it.")
    warn_of_doubtful_r0(sets.scenario_of(len(sets) // 2))
    if first_warning := next(filter(None, theory["warning"].tolist()), None):
        warn(first_warning)
    if theory["imports"].any():
        caution(scenario, "cases also come from outside. The runs have them, and the theory leaves them out.")
    if (without_r0 := np.flatnonzero(np.isnan(theory["r0"]))).size:
        count = counted(without_r0.size, "set has", "sets have")
        caution(scenario, f"{count} no R0, such as {sets.describe(without_r0[0])}. `epipatch analyze` says why.")


def _dates(scenario: Scenario, selectors: Iterable[Selector]) -> list[str]:
    spec = spec_of(scenario)
    times = {time for block in spec.interventions for time in (block.start, block.end)}
    return [str(one) for one in selectors if str(one) in times and spec.time.start]


def _labelled(results: xr.Dataset, design: Design, sets: ParameterTable, theory: Arrays) -> xr.Dataset:
    variables = {
        "value": (("set", "parameter"), design.values),
        "logarithmic": ("parameter", design.logarithmic),
        "label": (
            "parameter",
            ["Factor on the population" if sets.is_size(one) else one.label for one in design.selectors],
        ),
        **{name: ("set", theory[name]) for name in ("r0", "branching", "branching_settled")},
        "threshold": ("set", np.where(theory["threshold"] == NEVER, np.nan, theory["threshold"])),
    }
    labels = {"set": np.arange(1, len(design.values) + 1), "parameter": list(map(str, design.selectors))}
    return results.assign(variables).assign_coords(labels)


def _rows(results: xr.Dataset) -> list[dict[str, float | None]]:
    table = as_table(results)
    return table.astype(object).where(np.isfinite(table), None).to_dict("records")


sweep = study_function(Sweep, Options)
