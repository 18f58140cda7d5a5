"""Runs every parameter set beside its theory, and stores the outcomes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.engine import usual_engine
from abm.fates import NEVER
from abm.following import Follower
from abm.options import chosen_workers, whole
from experiments.cautions import caution
from experiments.outcomes.runs import Variants, require_room
from experiments.outcomes.theory import check_threshold
from experiments.output.conclusion import conclude
from experiments.output.folder import Destination
from experiments.output.netcdf import pinned, write_results
from experiments.output.spreadsheet import write_csv
from experiments.progress import Progress, silent
from experiments.resuming.chunks import Arrays
from experiments.resuming.workplace import workplace
from experiments.sweeping.design import Design, Sets, make_design
from experiments.sweeping.estimates import as_table, estimates
from experiments.sweeping.theory import steps_of, theory_of
from ode_reference.threshold.invasion import held_at, require_infected
from patchmodel import Scenario
from patchmodel.cautions import collected_warnings, warn
from patchmodel.editing.selectors import without_step
from patchmodel.errors import counted
from patchmodel.inputs.objects import plain
from patchmodel.scenario import retimed, system_of

_FILES = ("sweep.nc", "sweep.csv", "report.html", "figures")


def sweep(
    scenario: Scenario,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    sobol: int | None = None,
    table: Any = None,
    first_case: str | tuple[str, str] | None = None,
    engine: str | None = None,
    replicates: int = 100,
    threshold: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """Outcomes beside R0 and the branching process over many parameter sets, as `epipatch sweep` finds them.

    `vary` gives each parameter's values in a grid. With `sobol`, the number of sets, it gives `(low, high)` or
    `(low, high, "log")`. Or `table` is a file, a DataFrame or a dict of columns. Every set has `replicates` runs on
    the same seeds. A run is an outbreak once `threshold` are infected at once; by default that is chosen for each
    set. `scheduler` is a Dask address or Client. Returns what sweep.nc holds, and writes files only with `out`.
    """
    require_infected(system_of(scenario))
    design, engine = make_design(scenario, vary, sobol, table), engine or usual_engine(system_of(scenario))
    replicates, stepped = whole("replicates", replicates, 1), engine != "gillespie"
    threshold = None if threshold is None else whole("threshold", threshold, 1)
    require_room(scenario, len(design.values) * replicates)
    options = design.options | {"first_case": plain(first_case), "engine": engine, "threshold": threshold}
    sets = Sets(scenario if stepped else without_step(scenario), design, first_case)
    with collected_warnings():  # the step may yet change
        Follower(sets(0), engine)  # refuses what it cannot run before any time is spent
    with chosen_workers(workers, scheduler) as pool:
        steps = steps_of(sets, stepped, pool, progress)
        if stepped:  # one for all, so that no change of step shows as a change in the outcomes
            scenario = retimed(scenario, step=min(scenario.step, float(steps.min())))
            sets = Sets(scenario, design, first_case)
        identity = {"sweep": [pinned(scenario).to_toml(), options, list(map(str, design.selectors))]}  # in their order
        with workplace(out, identity, _FILES, replicates=replicates, seed=seed, overwrite=overwrite) as place:
            with collected_warnings() as cautions:
                theory = theory_of(sets, stepped, threshold, pool, place.chunks, progress)
                _cautions(sets, theory)
                runs = Variants(sets, sets.place, theory["imports"].tolist(), engine).outcomes(place, pool, progress)
                check_threshold(scenario, runs["peak"].values, theory["threshold"][:, None])
            results = _labelled(runs, design, theory)
            results.attrs = {"replicates": replicates, "seed": place.seed, "engine": engine}
            findings = results.attrs | {"step": scenario.step if stepped else 0.0, "warnings": cautions}
            findings["options"] = options | {"replicates": replicates, "seed": place.seed}
            findings["parameters"] = list(map(str, design.selectors))
            findings["sets"] = _rows(results)
            return conclude("sweep", scenario, results, findings, place.folder, _write, progress)


def _cautions(sets: Sets, theory: Arrays) -> None:
    scenario, system = sets.scenario, system_of(sets.scenario)
    if system.uses_time:
        caution(scenario, f"{held_at(system, 0)} The runs follow every change.")
    for text in theory["warning"][theory["warning"] != ""][:1]:
        warn(str(text))
    if theory["imports"].any():
        caution(scenario, "cases also come from outside. The runs have them, and the theory leaves them out.")
    for k in np.flatnonzero(np.isnan(theory["r0"]))[:1]:
        count = counted(int(np.isnan(theory["r0"]).sum()), "set has", "sets have")
        caution(scenario, f"{count} no R0, such as {sets.design.describe(k)}. `epipatch analyze` says why.")


def _labelled(runs: xr.Dataset, design: Design, theory: Arrays) -> xr.Dataset:
    variables = {
        "value": (("set", "parameter"), design.values),
        "logarithmic": ("parameter", design.logarithmic),
        "label": ("parameter", [selector.label for selector in design.selectors]),
        **{name: ("set", theory[name]) for name in ("r0", "branching", "branching_settled")},
        "threshold": ("set", np.where(theory["threshold"] == NEVER, np.nan, theory["threshold"])),
    }
    labels = {"set": np.arange(1, len(design.values) + 1), "parameter": list(map(str, design.selectors))}
    return (
        estimates(runs, theory["threshold"]).assign(variables).merge(runs.rename(variant="set")).assign_coords(labels)
    )


def _rows(results: xr.Dataset) -> list[dict[str, Any]]:
    table = as_table(results)
    return table.astype(object).where(np.isfinite(table), None).to_dict("records")


def _write(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    from experiments.sweeping.report import write_sweep_report

    write_results(results, folder / "sweep.nc")
    write_csv(as_table(results), folder / "sweep.csv")
    write_sweep_report(folder, scenario, results)
