"""Runs many replicates of a scenario and labels the result."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from abm.engines.interface import Engine
from abm.engines.registry import Choice, checked_choice, make_engine, users_class
from abm.engines.trajectories import Batch, replicate_bytes
from abm.options import checked_options
from abm.replicates import Replicates
from abm.streams import STREAM_VERSION
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Ints
from patchmodel.cautions import collected_warnings, warn, warn_once_of_each_kind
from patchmodel.datasets import labelled
from patchmodel.errors import counted, located
from patchmodel.memory import require_memory
from patchmodel.option_checks import whole
from patchmodel.parameter_sets.table import ParameterTable, parameter_table
from patchmodel.scenario import system_of
from patchmodel.system import By
from patchmodel.whole_people import whole_people


def simulate(
    scenario: Scenario,
    *,
    engine: Choice = "binomial",
    replicates: int | None = None,
    parameters: Any = None,
    first: int = 0,
    seed: int | None = None,
    workers: int | None = None,
    by: By = "place",
    progress: Callable[[int], object] | None = None,
) -> xr.Dataset:
    """Run the scenario `replicates` times: by default once, or once for each row of `parameters`.

    `engine` is an engine's name or a subclass of `PatchModel` or `Person`. Replicate k depends on `seed` and k
    alone, and the runs are numbered from `first`; without a seed, one is drawn. `workers` defaults to all cores.
    `progress` is called with the number of replicates that have just finished.

    `parameters` is a DataFrame or a dict of arrays. Replicate k uses row k, and is exactly replicate k of the
    scenario with those parameters. The result then has each replicate's `step` too.

    `people` in the result is indexed by replicate, time, patch and compartment, and then by each key of the
    strata. The patch is where
    they are, or with `by="home"` where they live. `incidence` counts each transition since the previous
    output time. `capped` counts the times that a replicate's probabilities
    were scaled back to 1. The attributes hold the seed, engine, step (0 for none,
    and the longest if they differ) and stream version.
    """
    system = system_of(scenario)
    system.patch_of_cells(by)
    engine, table, first = checked_choice(engine), None, whole("first", first, 0)
    if parameters is not None:
        table = parameter_table(scenario, parameters, own_parameters(engine))
    replicates, seed, workers = checked_options(_replicates(replicates, first, table), seed, workers)
    if table is not None:
        warn_of_idle_columns(table, engine, first)
    numbers = range(first, first + replicates)
    shape = replicates, len(scenario.times), len(system.patches), 1, len(system.strata)
    size = replicate_bytes(system, shape[1])
    require_memory(
        replicates * size,
        f"{system.name}: the trajectories of {replicates:,} replicates",
        "Ask for fewer replicates, or a longer time.record.",
    )
    warnings: list[str] = []
    if table is None:
        runner = make_engine(engine, scenario, by)
    else:
        with collected_warnings(warnings):
            runner = engine_for_table(partial(make_engine, engine, by=by), table, first)
    trajectories, steps = runner.blank_trajectories(replicates), np.empty(replicates)
    people, incidence, capped = Batch.of(trajectories, system, np.empty(replicates, np.int64))
    ensemble = Replicates(runner, table, seed, first, trajectories if runner.in_threads else None)
    batch_bytes = runner.state_bytes if runner.in_threads else size
    unlisted: dict[str, Ints] = {}
    for done, (batch, step, about_rows, others) in ensemble.batches(numbers, workers, batch_bytes, warnings):
        rows = slice(done.start - first, done.stop - first)
        people[rows], incidence[rows], capped[rows], steps[rows] = *batch, step  # NumPy skips what is in place
        warnings += about_rows
        for row, changes in enumerate(others, rows.start):
            for transition, output, patch, stratum, count in changes or ():
                if transition not in unlisted:
                    unlisted[transition] = np.zeros(shape, np.int64)
                unlisted[transition][row, output, patch, 0, stratum] += count
        if progress:
            progress(len(done))
    warn_once_of_each_kind(warnings)
    warn_of_capping(capping(capped), replicates, system.name, runner)
    labels = *system.transitions, *sorted(unlisted)
    if unlisted:
        incidence = np.concatenate([incidence, *[unlisted[label] for label in sorted(unlisted)]], axis=3)
    by_replicate = {"capped": capped} if table is None else {"capped": capped, "step": steps}
    result = labelled(scenario, people, incidence, numbers, labels, table is not None, **by_replicate)
    result.attrs = {
        "engine": runner.name,
        "seed": seed,
        "stream_version": STREAM_VERSION,
        "step": float(steps.max()),
        "by": by,
    }
    return result


def own_parameters(engine: Choice) -> dict[str, Any]:
    return model_class.parameters if (model_class := users_class(engine)) else {}


def warn_of_idle_columns(table: ParameterTable, engine: Choice, first: int = 0) -> None:
    read: set[str] = set()
    if model_class := users_class(engine):
        read = model_class.names_read
        model_class.warn_of_idle(
            {one.parameter for one in {*table.selectors} - {*table.scenario_selectors} if not table.is_size(one)}
        )
    table.warn_of_idle([one for one in table.selectors if one.parameter not in read], first)


def engine_for_table(make: Callable[[Scenario], Engine], table: ParameterTable, row: int = 0) -> Engine:
    """From one of the table's own scenarios, since the one that it varies need not be one that can be run."""
    scenario = table.scenario_of(row)
    with located(table.name_of(row)):
        whole_people(system_of(scenario))
    return make(scenario)


def _replicates(replicates: int | None, first: int, table: ParameterTable | None) -> int:
    if table is None:
        return 1 if replicates is None else replicates
    wanted = len(table) - first if replicates is None else whole("replicates", replicates, 1)
    if first >= len(table):
        raise ScenarioError(
            f"first: found {first:,}, but parameters has {counted(len(table), 'row')}. Replicate k uses row k, so give "
            "the whole table."
        )
    if first + wanted > len(table) or (first == 0 and wanted < len(table)):
        raise ScenarioError(
            f"parameters: it has {counted(len(table), 'row')}, but the replicates are {first:,} to "
            f"{first + wanted - 1:,}. Replicate k uses row k, so give a row for each, or leave replicates out."
        )
    return wanted


def capping(capped: Ints) -> Ints:
    """How often, and in how many runs."""
    return np.array([capped.sum(), np.count_nonzero(capped)])


def warn_of_capping(capping: Ints, runs: int, name: str, engine: Engine) -> None:
    if capping.any():
        remedy = f"Use a time.step below {engine.step:g}"
        if engine.system.has_noise:
            remedy = 'With noise, a shorter step may not help: use time.rule = "exponential"'
        warn(
            f"{name}: probabilities added up to more than 1 and were scaled back {capping[0]:,} times, in "
            f"{capping[1]:,} of {runs:,} {engine.name} runs. That slows whatever is fastest. "
            f"{remedy}. If it comes only from a compartment running empty, as S does "
            "under a rate like doses / S, it is harmless.",
            stacklevel=3,
        )
