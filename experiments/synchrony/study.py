"""Works out whether the patches keep in step, in theory, in the ODE and in runs, and stores the result."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.engine import ENGINES
from abm.options import checked_options, flag, names, numbers, share
from abm.streams import STREAM_VERSION
from experiments.intervals import finite
from experiments.output.conclusion import conclude
from experiments.output.folder import Destination, StudyFolder
from experiments.output.netcdf import pinned, write_results
from experiments.output.spreadsheet import write_csv
from experiments.progress import Progress, silent
from experiments.synchrony.runs import spread_in_runs
from experiments.synchrony.spread import Gauge, Scan
from experiments.synchrony.theory import exponent_findings, spectrum_findings
from experiments.synchrony.variants import perturbed, with_coupling
from ode_reference.dynamics.solution import people_over_time
from ode_reference.threshold.invasion import require_infected
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.errors import located, quoted, suggestion
from patchmodel.resolve.names import compartment_indices
from patchmodel.scenario import spec_of, system_of

_FILES = ("sync.nc", "spread.csv", "report.html", "figures")
_PERTURBATION = 0.01


def sync(
    scenario: Scenario,
    *,
    coupling: str | None = None,
    values: Sequence[float] | None = None,
    tolerance: float = 0.05,
    perturb: float | None = None,
    who: str | Sequence[str] = (),
    shares: bool = False,
    window: float = 0.25,
    engine: str | None = None,
    replicates: int = 100,
    seed: int | None = None,
    workers: int | None = None,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """Whether the patches keep in step, and how much coupling that takes, as `epipatch sync` finds it.

    `coupling` is a parameter, tried at these `values`. The spread is that of the compartments `who` (by default the
    infected), as counts or `shares`, over the last `window` of the time. `perturb` makes each patch's rates differ
    by up to this share; by default 0.01 if they would otherwise never part. Returns what sync.nc holds.
    """
    system = system_of(scenario)
    require_infected(system)
    if len(system.patches) < 2:
        raise ScenarioError(f"{system.name}: there is only one patch, and so nothing to keep in step.")
    if engine is not None and engine not in ENGINES:
        raise ScenarioError(f"engine: {quoted(engine)} is not an engine. {suggestion(str(engine), ENGINES)}")
    system_of(scenario).refuse_interventions("the theory of synchrony")
    replicates, seed, workers = checked_options(replicates, seed, workers)
    options: dict[str, Any] = {
        "coupling": coupling,
        "values": None if values is None else sorted(numbers("values", values)),
        "tolerance": numbers("tolerance", [tolerance])[0],
        "perturb": None if perturb is None else share("perturb", perturb, 0),
        "who": names("who", who),
        "shares": flag("shares", shares),
        "window": share("window", window, 0),
        "engine": engine,
        "replicates": replicates,
        "seed": seed,
    }
    if options["tolerance"] <= 0:
        raise ScenarioError(f"tolerance: found {tolerance}, but it must be above 0, such as 0.05 for 5%.")
    with located("who"):
        watched = compartment_indices(options["who"] or scenario.infected, spec_of(scenario).disease)
    if with_coupling(scenario, coupling) is None and values is not None:
        raise ScenarioError("coupling: nobody travels, so name the parameter that couples the patches.")
    identity = {"sync": [pinned(scenario).to_toml(), options, STREAM_VERSION]}
    folder = None if out is None else StudyFolder(out, identity, _FILES, overwrite)
    with collected_warnings() as cautions:
        gauge = Gauge(watched, options["shares"], options["window"])
        findings, results = _investigate(scenario, gauge, options, workers, progress)
    findings |= {"replicates": replicates, "seed": seed, "options": options, "warnings": cautions}
    return conclude("sync", scenario, results, findings, folder, _write, progress)


def _investigate(
    scenario: Scenario, gauge: Gauge, options: dict[str, Any], workers: int, progress: Progress
) -> tuple[dict[str, Any], xr.Dataset]:
    progress("Spectrum and exponents", None)
    (spectra, eigenvalues), (exponents, modes) = spectrum_findings(scenario), exponent_findings(scenario)
    start = system_of(scenario).tally(system_of(scenario).initial)
    size = options["perturb"]
    if size is None:
        size = _PERTURBATION if exponents["identical"] and (start == start[0]).all() else 0.0
    unequal = perturbed(scenario, size, options["seed"])
    people = people_over_time(unequal)
    results = xr.merge([eigenvalues, modes]).assign(ode=people, level=(("time", "patch"), gauge.levels(people.values)))
    findings: dict[str, Any] = {
        "spectra": spectra,
        "exponents": exponents,
        "perturbation": size,
        "watched": [scenario.compartments[k] for k in gauge.watched],
        "spread": finite(float(gauge.spread(people.values, unequal.times))),
        "runs": [{"coupling": None} | spread_in_runs(unequal, gauge, options, workers, progress)],
    }
    if not (coupled := with_coupling(unequal, options["coupling"])):
        return findings, results
    template, selector, label = coupled
    scan, now, tolerance = Scan(template, selector, gauge), selector.value_in(template) or 0.0, options["tolerance"]
    values = sorted(options["values"] or scan.outward(now, tolerance, progress))
    least = scan.least(values, tolerance)
    results["spread"] = xr.DataArray([scan.at(value) for value in values], {"coupling": values})
    findings["coupling"] = {"label": label, "now": now, "least": least, "tried": [values[0], values[-1]]}
    findings["coupling"] |= {
        "compared": bool(results["spread"].count()),
        "any_will_do": bool(least) and least in values[:2],
    }
    findings["runs"][0] |= {"coupling": now, "ode": findings["spread"]}
    for value in sorted({values[0], values[0] if least is None else float(f"{least:.4g}")} - {now}):
        if "missing" not in findings["runs"][0] and np.isfinite(scan.at(value)):
            found = spread_in_runs(scan.scenario_at(value), gauge, options, workers, progress)
            findings["runs"].append({"coupling": value, "ode": scan.at(value)} | found)
    return findings, results


def _write(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    from experiments.synchrony.report import write_sync_report

    write_results(results, folder / "sync.nc")
    if "spread" in results:
        write_csv(results["spread"].to_dataframe().reset_index(), folder / "spread.csv")
    write_sync_report(folder, scenario, results)
