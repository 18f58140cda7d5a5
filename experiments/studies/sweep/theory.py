"""The theory of every parameter set, worked out on all cores."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from abm.scheduling import InProcesses
from experiments.running.chunks import Arrays
from experiments.running.runner import Runner
from experiments.theory.expectation import expectation
from patchmodel import Scenario
from patchmodel.cautions import collected_warnings
from patchmodel.errors import located
from patchmodel.parameter_sets.table import ParameterTable
from patchmodel.scenario import clock_of, system_of
from patchmodel.whole_people import whole_people

_FEW_SETS = 40  # for which starting processes would take longer than the work
# A Dask worker has several threads, and some releases of SciPy's LSODA cannot be shared.
_one_at_a_time = threading.Lock()


def steps_of(sets: ParameterTable, stepped: bool, runner: Runner) -> np.ndarray:
    """The step that each would take, or 0. It refuses any set that cannot be run."""
    return _for_each(sets, partial(_step, stepped), "Parameter sets", runner)["step"]


def theory_of(
    sets: ParameterTable, stepped: bool, threshold: int | None, period: float | None, runner: Runner
) -> Arrays:
    """Each field of `Expectation`, by set."""
    return _for_each(sets, partial(_theory, stepped, threshold, period), "Theory by set", runner)


def _step(stepped: bool, scenario: Scenario) -> dict[str, Any]:
    system = system_of(scenario)
    for phase in system.phases:
        system.rates(phase, whole_people(system).astype(float), 0)  # refuses those that are impossible from the start
    return {"step": scenario.step if stepped else 0.0}


def _theory(stepped: bool, threshold: int | None, period: float | None, scenario: Scenario) -> dict[str, Any]:
    with collected_warnings() as noted:  # kept, since a warning would not come back from a worker or a chunk
        if stepped:
            clock_of(scenario)
    return expectation(scenario, stepped, threshold, period)._asdict() | {"warning": noted[0] if noted else ""}


def _for_each(sets: ParameterTable, work: Callable[..., dict[str, Any]], name: str, runner: Runner) -> Arrays:
    if isinstance(runner.workers, int) and len(sets) <= _FEW_SETS:
        runner = replace(runner, workers=1)
    return runner.rows(
        name.lower().replace(" ", "-"), name, InProcesses(), partial(_rows, sets, work), range(len(sets)), 100
    )


def _rows(sets: ParameterTable, work: Callable[..., dict[str, Any]], numbers: range) -> Arrays:
    rows = []
    for k in numbers:
        with _one_at_a_time:
            scenario = sets.scenario_of(k)
            with located(sets.name_of(k)):
                rows.append(work(scenario))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
