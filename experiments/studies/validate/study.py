"""Runs the ensemble, explains its gap to the ODE, and stores the result."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.engines.registry import default_engine, make_engine
from abm.scheduling import Workers
from experiments.frame.conduct import study_function
from experiments.frame.source import Source
from experiments.frame.study import Plot, Study
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import proportion_estimate
from experiments.storage.netcdf import pinned, stored_scenario
from experiments.storage.spreadsheet import write_csv
from experiments.studies.validate.causes import Part, Yardstick, split
from experiments.studies.validate.convergence import Convergence
from experiments.studies.validate.ensemble import Ensemble, gather
from experiments.studies.validate.findings import (
    AliveAtEnd,
    Findings,
    Judgement,
)
from experiments.studies.validate.headline import headline_sections
from experiments.studies.validate.measured_r0 import measured_r0, measured_r0_of_class, pooled_runs
from experiments.studies.validate.options import Options
from experiments.studies.validate.references import aggregated_course, checked_reference, course_of
from experiments.studies.validate.variance import variances
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings
from patchmodel.editing.first_case import with_first_case
from patchmodel.labels import coordinates
from patchmodel.scenario import retimed, revised, spec_of, system_of

_EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}


class Validate(Study[Options, Findings]):
    """Whether the ODE predicts the runs' mean, and if not why, as `epipatch validate` finds it.

    `tolerance` is a proportion of each compartment's peak. `against` is another scenario whose ODE is the reference,
    or "aggregated". The attribute `verdict` is "pass", "fail" or "inconclusive". Returns what validation.nc
    holds, and writes files only with `out`.
    """

    name, folder_suffix, can_be_replayed = "validate", "-validation", True
    files = ("validation.nc", "gaps.csv", "report.html", "figures")
    headline = staticmethod(headline_sections)

    def __init__(self, options: Options, workers: Workers) -> None:
        self.scenario, against = with_first_case(options.scenario, options.first_case), options.against
        self._other = {}  # the scenario that it is judged against, which is stored beside the options
        if isinstance(against, Scenario):
            against = with_first_case(against, options.first_case)
            self._other["reference"] = pinned(against).to_toml()
        self._reference = None if against is None else checked_reference(self.scenario, against)
        engine = default_engine(system_of(self.scenario)) if options.engine is None else options.engine
        self._engine = make_engine(engine, self.scenario)
        self.options = options.replacing(engine=engine, against=None if self._other else against)

    def identity(self) -> list[Any]:
        return [pinned(self.scenario).to_toml(), self._other, self.options.record("replicates", "seed")]

    def investigate(self, runner: Runner) -> tuple[xr.Dataset, Findings]:
        scenario, options, replicates = self.scenario, self.options, self.options.replicates
        runner.progress("ODE", None)
        ode, aggregated = course_of(scenario), aggregated_course(scenario)
        target = ode if self._reference is None else course_of(self._reference)
        runs = plain = gather(self._engine, ode, replicates, runner)
        if options.classes:  # what the class adds is no effect of the step or of stochasticity, so it is set apart
            plain = gather(make_engine(default_engine(system_of(scenario)), scenario), ode, replicates, runner)
        noisy, calm = plain, _without_noise(scenario)
        if calm is not scenario:  # and so is what the noise does
            engine = make_engine(default_engine(system_of(scenario)), calm)
            plain = gather(engine, ode, replicates, runner.part("without-noise"))
        runner.progress("The chain-binomial model's limit", None)
        course = course_of(scenario, stepped=True) if runs.step else ode
        parts = split(ode, course, plain)
        for cause, having, lacking in (("noise", noisy, plain), ("behaviour", runs, noisy)):
            if having is not lacking:
                errors = np.hypot(having.everyone.error_of_mean, lacking.everyone.error_of_mean)
                parts[cause] = Part(having.everyone.mean - lacking.everyone.mean, errors)
        if self._reference is not None:
            parts["aggregation" if options.against else "other_model"] = Part(ode[:, : target.shape[1]] - target)
        judgement, results = _judge(scenario, runs, target, parts, options.tolerance)
        runner.progress("Variance and R0", None)
        variance, spread = variances(scenario, runs)
        counted = _without_infectiousness(calm)
        if options.classes:
            r0 = measured_r0_of_class(scenario, options.engine, runner)
        else:
            r0 = measured_r0(counted, runs.step > 0, runner.quiet())
        # A class may depend on its patches, and so cannot be run in a single one.
        alive, pooled = (
            (AliveAtEnd(), xr.Dataset())
            if options.classes or calm is not scenario
            else pooled_runs(counted, runs, runner.quiet())
        )
        findings: Findings = {
            "engine": runs.engine,
            "step": runs.step,
            "replicates": replicates,
            "seed": runner.seed,
            **judgement,
            "died_out": proportion_estimate(replicates - plain.survivors.count, replicates),
            "variance": variance,
            "r0": r0,
            "alive_at_end": alive,
            "convergence": {},
            "options": options.record(),
        }
        if aggregated is not None and "aggregation" not in parts:
            yardstick = Yardstick(scenario, aggregated, replicates)
            gap = Part(runs.everyone.mean[:, :1] - aggregated, runs.everyone.error_of_mean[:, :1])
            findings["aggregation"] = yardstick.size(Part(ode[:, :1] - aggregated))
            findings["verdict_on_aggregated"] = yardstick.verdict(gap, options.tolerance)
            results["aggregated_ode"] = ("time", "compartment"), aggregated[:, 0]
        if options.convergence:
            runner.progress("Convergence", None)
            with collected_warnings():  # of scenarios that are not the user's
                stepped = course if runs.step else course_of(counted, stepped=True)
                findings["convergence"] = Convergence(counted, ode, runner.quiet()).orders(
                    stepped, aggregated, replicates
                )
        results = xr.merge([results, spread, pooled]).assign(self._other)
        results = results.assign_coords(coordinates(scenario)).drop_vars("patch")
        results.attrs = {"engine": runs.engine, "replicates": replicates, "seed": runner.seed}
        return results.assign_attrs(verdict=findings["verdict"]["outcome"]), findings

    def write(self, folder: Path, results: xr.Dataset) -> None:
        from experiments.studies.validate.report import write_validation_report

        table = results[["ode", "mean", "standard_error"]].merge(results["gap"].to_dataset("cause"))
        write_csv(table.to_dataframe(["time", "compartment"]).reset_index(), folder / "gaps.csv")
        write_validation_report(folder, self.scenario, results)

    @staticmethod
    def plot(results: xr.Dataset) -> Plot:
        from experiments.reports.courses import draw_courses

        mean, names = results["mean"].expand_dims(engine=[""], statistic=["mean"]), results["compartment"].values
        return Plot(lambda ax, what, patch: draw_courses(ax, mean, results["ode"], what), names.tolist())

    @classmethod
    def from_command_line(cls, source: Source, given: dict[str, Any]) -> dict[str, Any]:
        against = given.get("against")
        if against and against != "aggregated":
            # It keeps its own parameters, and must cover the same people and times.
            times = [setting for setting in source.settings if setting.strip().startswith("time.")]
            given["against"] = Source(against, times, source.size).scenario
        elif against is None and source.stored is not None and "reference" in source.stored:
            given["against"] = stored_scenario(source.stored, source.name, "reference").scaled(source.size or 1)
        return super().from_command_line(source, given)

    @staticmethod
    def exit_status(findings: Findings) -> int:
        return _EXIT_STATUS[findings["verdict"]["outcome"]]


def _without_noise(scenario: Scenario) -> Scenario:
    if not system_of(scenario).has_noise:
        return scenario
    disease = spec_of(scenario).document()["disease"]
    transitions = [transition | {"noise": None} for transition in disease["transitions"]]
    return revised(retimed(scenario, step=scenario.step), disease=disease | {"transitions": transitions})


def _without_infectiousness(scenario: Scenario) -> Scenario:
    """For what is about means, and needs more people than agents can be."""
    if not system_of(scenario).infectiousness:
        return scenario
    return revised(scenario, disease=spec_of(scenario).document()["disease"] | {"infectiousness": None})


def _judge(
    scenario: Scenario, runs: Ensemble, target: Floats, parts: dict[str, Part], tolerance: float
) -> tuple[Judgement, xr.Dataset]:
    def cut(values: Floats | float) -> Floats:
        """A reference with one patch speaks only of the totals."""
        return (
            np.broadcast_to(values, target.shape) if np.isscalar(values) else np.asarray(values)[:, : target.shape[1]]
        )

    yardstick = Yardstick(scenario, target, runs.everyone.count)
    gap = Part(cut(runs.everyone.mean) - target, cut(runs.everyone.error_of_mean))
    findings: Judgement = {
        "verdict": yardstick.verdict(gap, tolerance),
        "sampling_error": yardstick.size(Part(yardstick.margin(gap))),
        "causes": {name: yardstick.size(Part(cut(part.gap), cut(part.error))) for name, part in parts.items()},
    }
    dims = "time", "compartment"
    results = xr.Dataset(
        {
            "ode": (dims, target[:, 0]),
            "mean": (dims, runs.everyone.mean[:, 0]),
            "standard_error": (dims, runs.everyone.error_of_mean[:, 0]),
            "gap": (("cause", *dims), np.array([part.gap[:, 0] for part in parts.values()])),
            "peak": ("compartment", yardstick.peaks),
        },
        coords={"cause": list(parts)},
    )
    return findings, results


validate = study_function(Validate, Options)
