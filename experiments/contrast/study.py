"""Runs two scenarios on the same seeds, and stores how they differ."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.engine import usual_engine
from abm.fates import NEVER
from abm.following import Follower
from abm.options import chosen_workers, whole
from experiments.cautions import caution
from experiments.comparison.thresholds import immunity_matters, r0_as_started
from experiments.contrast.differences import difference, share_averted
from experiments.contrast.pairing import on_one_clock, paired
from experiments.intervals import finite
from experiments.outcomes.labels import by_group, group_outcomes
from experiments.outcomes.runs import Variants, require_room
from experiments.outcomes.theory import check_threshold, early_die_out, expectation
from experiments.output.conclusion import conclude
from experiments.output.folder import Destination
from experiments.output.netcdf import pinned, write_results
from experiments.output.provenance import title_of
from experiments.progress import Progress, silent
from experiments.resuming.workplace import workplace
from ode_reference.threshold.invasion import require_infected
from patchmodel import Scenario
from patchmodel.cautions import collected_warnings
from patchmodel.editing.first_case import with_first_case
from patchmodel.scenario import system_of

_FILES = ("compare.nc", "differences.csv", "pairs.csv", "report.html", "figures")
_OUTCOMES = ("final_size", "peak", "peak_time", "patches_reached", "died_out_early", "died_out")


def compare(
    a: Scenario,
    b: Scenario,
    *,
    first_case: str | tuple[str, str] | None = None,
    engine: str | None = None,
    replicates: int = 1000,
    threshold: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """What changes from scenario `a` to `b`, from pairs of runs on the same seeds, as `epipatch compare` finds it.

    `first_case` replaces the initial cases of both by one. A run is an outbreak once `threshold` are infected at
    once. `scheduler` is a Dask address or Client. Returns what compare.nc holds, and writes files only with `out`.
    """
    for scenario in (a, b):
        require_infected(system_of(scenario))
    a, b = on_one_clock(*[with_first_case(one, first_case) for one in (a, b)])
    engine = engine or min(usual_engine(system_of(scenario)) for scenario in (a, b))  # agents, if either needs it
    replicates, stepped = whole("replicates", replicates, 2), engine != "gillespie"
    threshold = None if threshold is None else whole("threshold", threshold, 1)
    require_room(a, 2 * replicates)
    with collected_warnings() as cautions:
        for scenario in (a, b):
            Follower(scenario, engine)  # refuses what it cannot run before any time is spent
        if stepped and a.step != b.step:
            caution(b, f"its step is {b.step:g} and A's is {a.step:g}, which alone makes a difference.")
        progress("Theory", None)
        theory = [expectation(scenario, stepped, threshold) for scenario in (a, b)]
    outbreak = next((one.threshold for one in theory if one.threshold != NEVER), NEVER)
    options = {"engine": engine, "threshold": threshold}
    identity = {"compare": [pinned(a).to_toml(), pinned(b).to_toml(), options]}
    with (
        chosen_workers(workers, scheduler) as pool,
        workplace(out, identity, _FILES, replicates=replicates, seed=seed, overwrite=overwrite) as place,
    ):
        with collected_warnings(cautions):
            imports, alike = (
                [one.imports for one in theory],
                {*group_outcomes(system_of(a))} == {*group_outcomes(system_of(b))},
            )
            variants = Variants(paired(a, b).__getitem__, "AB".__getitem__, imports, engine, by_group=alike)
            results = variants.outcomes(place, pool, progress).assign_coords(variant=["A", "B"])
            check_threshold(a, results["peak"].values, outbreak)
        results["died_out_early"] = results["died_out"].copy(
            data=early_die_out(results["died_out"].values, results["peak"].values, outbreak)
        )
        results = results.assign(scenario_b=pinned(b).to_toml())
        results.attrs = {"replicates": replicates, "seed": place.seed, "engine": engine}
        findings = results.attrs | _findings(results) | {"warnings": cautions}
        findings |= {
            "scenarios": [title_of(a), title_of(b)],
            "r0": [finite(one.r0) for one in theory],
            "r0_at_time_0": system_of(a).uses_time or system_of(b).uses_time,
            "threshold": None if outbreak == NEVER else outbreak,
            "options": options | {"replicates": replicates, "seed": place.seed},
        }
        if any(map(immunity_matters, (a, b), [finite(one.r0) for one in theory])):
            findings["r0_initial"] = [r0_as_started(a), r0_as_started(b)]
        return conclude("compare", a, results, findings, place.folder, _write, progress)


def _findings(results: xr.Dataset) -> dict[str, Any]:
    def averted(name: str) -> dict[str, Any]:
        sizes = results[name].values
        return {"cases_averted": difference(*sizes[::-1])["difference"], "share_averted": share_averted(*sizes)}

    groups = by_group(results)
    return averted("final_size") | {
        "by_group": {name: averted(name) for name in groups},
        "outcomes": {name: difference(*results[name].values) for name in (*groups, *_OUTCOMES)},
        "identical_pairs": int(np.all([np.equal(*results[name].values) for name in _OUTCOMES], axis=0).sum()),
    }


def _write(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    from experiments.contrast.report import write_comparison

    write_results(results, folder / "compare.nc")
    write_comparison(folder, scenario, results)
