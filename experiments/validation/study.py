"""Runs the ensemble, explains its gap to the ODE, and stores the result."""

import uuid
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.engine import make_engine, usual_engine
from abm.options import checked_options, flag, share, whole
from abm.streams import STREAM_VERSION
from experiments.intervals import proportion_estimate
from experiments.output.conclusion import conclude
from experiments.output.folder import Destination, StudyFolder
from experiments.output.netcdf import pinned, write_results
from experiments.output.spreadsheet import write_csv
from experiments.progress import Progress, silent
from experiments.validation.causes import Part, Yardstick, split
from experiments.validation.convergence import Convergence
from experiments.validation.ensemble import Ensemble, gather
from experiments.validation.measured_r0 import measured_r0, pooled_runs
from experiments.validation.references import aggregated_course, checked_reference, course_of
from experiments.validation.variance import variances
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings
from patchmodel.editing.first_case import with_first_case
from patchmodel.labels import coordinates
from patchmodel.scenario import revised, spec_of, system_of

_FILES = ("validation.nc", "gaps.csv", "report.html", "figures")


def validate(
    scenario: Scenario,
    *,
    first_case: str | tuple[str, str] | None = None,
    engine: str | type | None = None,
    replicates: int = 1000,
    tolerance: float = 0.05,
    against: Scenario | str | None = None,
    convergence: bool = True,
    seed: int | None = None,
    workers: int | None = None,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """Whether the ODE predicts the runs' mean, and if not why, as `epipatch validate` finds it.

    `tolerance` is a share of each compartment's peak. `against` is another scenario whose ODE is the reference,
    or "aggregated". The attribute `verdict` is "pass", "fail" or "inconclusive". Returns what validation.nc
    holds, and writes files only with `out`.
    """
    scenario = with_first_case(scenario, first_case)
    against = with_first_case(against, first_case) if isinstance(against, Scenario) else against
    usual = usual_engine(system_of(scenario))
    engine = usual if engine is None else engine
    replicates, seed, workers = checked_options(whole("replicates", replicates, 2), seed, workers)
    reference = None if against is None else checked_reference(scenario, against)
    options = {
        "engine": make_engine(engine, scenario, "place").name,
        "replicates": replicates,
        "tolerance": share("tolerance", tolerance, 1e-6),
        "against": against if isinstance(against, str) else None,
        "convergence": flag("convergence", convergence),
        "seed": seed,
    }
    other = {"reference": pinned(against).to_toml()} if isinstance(against, Scenario) else {}
    identity = {"validate": [pinned(scenario).to_toml(), other, options, STREAM_VERSION]}
    if not isinstance(engine, str):  # its code may have changed
        identity["code"] = [uuid.uuid4().hex]
    folder = None if out is None else StudyFolder(out, identity, _FILES, overwrite)
    with collected_warnings() as cautions:
        findings, results = _investigate(scenario, engine, reference, options, workers, progress)
    results = results.assign(other).assign_coords(coordinates(scenario)).drop_vars("patch")
    results.attrs = {key: findings[key] for key in ("engine", "replicates", "seed")}
    results.attrs["verdict"] = findings["verdict"]["outcome"]
    findings |= {"options": options, "warnings": cautions}
    return conclude("validate", scenario, results, findings, folder, _write, progress)


def _investigate(
    scenario: Scenario,
    engine: str | type,
    reference: Scenario | None,
    options: dict[str, Any],
    workers: int,
    progress: Progress,
) -> tuple[dict[str, Any], xr.Dataset]:
    replicates, seed = options["replicates"], options["seed"]
    progress("ODE", None)
    ode, aggregated = course_of(scenario), aggregated_course(scenario)
    target = ode if reference is None else course_of(reference)
    system = system_of(scenario)
    runs = gather(scenario, engine, ode, replicates, seed, workers, progress)
    # What a user's class adds to the scenario is no effect of the step or of chance, so it is set apart.
    plain = (
        runs
        if isinstance(engine, str)
        else gather(scenario, usual_engine(system), ode, replicates, seed, workers, progress)
    )
    progress("The steps' own map", None)
    course = course_of(scenario, stepped=True) if runs.step else ode
    parts = split(ode, course, plain)
    if plain is not runs:
        errors = np.hypot(runs.everyone.error_of_mean, plain.everyone.error_of_mean)
        parts["behaviour"] = Part(runs.everyone.mean - plain.everyone.mean, errors)
    if reference is not None:
        parts["aggregation" if options["against"] else "other_model"] = Part(ode[:, : target.shape[1]] - target)
    findings, results = _judge(scenario, runs, target, parts, options["tolerance"])
    findings["died_out"] = proportion_estimate(replicates - plain.survivors.count, replicates)
    if aggregated is not None and "aggregation" not in parts:
        yardstick = Yardstick(scenario, aggregated, replicates)
        gap = Part(runs.everyone.mean[:, :1] - aggregated, runs.everyone.error_of_mean[:, :1])
        findings["aggregation"] = yardstick.size(Part(ode[:, :1] - aggregated))
        findings["verdict_on_aggregated"] = yardstick.verdict(gap, options["tolerance"])
        results["aggregated_ode"] = ("time", "compartment"), aggregated[:, 0]
    progress("Variance and R0", None)
    findings["variance"], spread = variances(scenario, runs)
    if system.infectiousness:  # what follows is about means, and needs more people than agents can be
        scenario = revised(scenario, disease=spec_of(scenario).document()["disease"] | {"infectiousness": None})
    findings["r0"] = measured_r0(scenario, runs.step > 0, seed, workers)
    findings["alive_at_end"], pooled = pooled_runs(scenario, runs, seed, workers)
    findings["convergence"] = {}
    if options["convergence"]:
        progress("Convergence", None)
        limits = Convergence(scenario, ode, seed, workers)
        with collected_warnings():  # of scenarios that are not the user's
            findings["convergence"] = {
                "population": limits.with_population(
                    course if runs.step else course_of(scenario, stepped=True), replicates
                ),
                "step": limits.with_step(),
                "eps": None if aggregated is None else limits.with_movement(aggregated),
            }
    return {"engine": runs.engine, "step": runs.step, "replicates": replicates, "seed": seed} | findings, xr.merge(
        [results, spread, pooled]
    )


def _judge(
    scenario: Scenario, runs: Ensemble, target: Floats, parts: dict[str, Part], tolerance: float
) -> tuple[dict[str, Any], xr.Dataset]:
    def cut(values: Floats | float) -> Floats:
        """A reference with one patch speaks only of the totals."""
        return (
            np.broadcast_to(values, target.shape) if np.isscalar(values) else np.asarray(values)[:, : target.shape[1]]
        )

    yardstick = Yardstick(scenario, target, runs.everyone.count)
    gap = Part(cut(runs.everyone.mean) - target, cut(runs.everyone.error_of_mean))
    findings = {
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


def _write(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    from experiments.validation.report import write_validation_report

    write_results(results, folder / "validation.nc")
    table = results[["ode", "mean", "standard_error"]].merge(results["gap"].to_dataset("cause"))
    write_csv(table.to_dataframe(["time", "compartment"]).reset_index(), folder / "gaps.csv")
    write_validation_report(folder, scenario, results)
