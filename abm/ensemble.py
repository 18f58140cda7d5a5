"""Runs many replicates of a scenario and labels the result."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from abm.engine import Engine, make_engine, replicate_bytes
from abm.options import checked_options, whole
from abm.scheduling import run_batches
from abm.streams import STREAM_VERSION
from patchmodel import Scenario
from patchmodel.arrays import Ints
from patchmodel.cautions import warn
from patchmodel.labels import DIMENSIONS, INCIDENCE_DIMENSIONS, coordinates, transitions
from patchmodel.memory import require_memory
from patchmodel.scenario import system_of
from patchmodel.system import By


def simulate(
    scenario: Scenario,
    *,
    engine: str | type = "binomial",
    replicates: int = 1,
    first: int = 0,
    seed: int | None = None,
    workers: int | None = None,
    by: By = "place",
    progress: Callable[[int], object] | None = None,
) -> xr.Dataset:
    """Run the scenario `replicates` times.

    `engine` is an engine's name or a subclass of `PatchModel`. Replicate k depends on `seed` and k
    alone, and the runs are numbered from `first`; without a seed, one is drawn. `workers` defaults to all cores.
    `progress` is called with the number of replicates that have just finished.

    `people` in the result is indexed by replicate, time, patch and compartment. The patch is where
    they are, or with `by="home"` where they live. `incidence` counts each transition since the previous
    output time. `capped` counts the times that a replicate's probabilities
    were scaled back to 1. The attributes hold the seed, engine, step (0 for
    none) and stream version.
    """
    system = system_of(scenario)
    system.patch_of_cells(by)
    replicates, seed, workers = checked_options(replicates, seed, workers)
    numbers = range(whole("first", first, 0), first + replicates)
    shape = replicates, len(scenario.times), len(system.patches), len(system.compartments)
    size = replicate_bytes(system, shape[1])
    require_memory(
        replicates * size,
        f"{system.name}: the trajectories of {replicates:,} replicates",
        "Ask for fewer replicates, or a longer time.record.",
    )
    runner = make_engine(engine, scenario, by)
    people, capped = np.empty(shape, np.int64), np.empty(replicates, np.int64)
    incidence = np.empty((*shape[:3], len(system.transitions)), np.int64)
    for done, batch in run_batches(runner, runner.run, seed, numbers, workers, size):
        rows = slice(done.start - first, done.stop - first)
        people[rows], incidence[rows], capped[rows] = batch
        if progress:
            progress(len(done))
    warn_of_capping(capping(capped), replicates, system.name, runner)
    return xr.Dataset(
        {
            "people": (("replicate", *DIMENSIONS), people),
            "incidence": (("replicate", *INCIDENCE_DIMENSIONS), incidence),
            "capped": ("replicate", capped),
        },
        coords={"replicate": np.array(numbers), **coordinates(scenario), **transitions(scenario)},
        attrs={
            "engine": runner.name,
            "seed": seed,
            "stream_version": STREAM_VERSION,
            "step": runner.step,
            "by": by,
        },
    )


def capping(capped: Ints) -> Ints:
    """How often, and in how many runs."""
    return np.array([capped.sum(), np.count_nonzero(capped)])


def warn_of_capping(capping: Ints, runs: int, name: str, engine: Engine) -> None:
    if capping.any():
        warn(
            f"{name}: probabilities added up to more than 1 and were scaled back {capping[0]:,} times, in "
            f"{capping[1]:,} of {runs:,} {engine.name} runs. That slows whatever is fastest. "
            f"Use a time.step below {engine.step:g}.",
            stacklevel=3,
        )
