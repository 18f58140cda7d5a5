"""The theory of every parameter set, worked out on all cores."""

import threading
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np

from abm.scheduling import Workers, run_ranges
from experiments.outcomes.theory import expectation
from experiments.progress import Progress
from experiments.resuming.chunks import Arrays, Chunks
from experiments.resuming.pieces import ROWS
from experiments.resuming.stage import Stage
from experiments.sweeping.design import Sets
from patchmodel import Scenario
from patchmodel.cautions import collected_warnings
from patchmodel.errors import located
from patchmodel.scenario import clock_of, system_of
from patchmodel.whole_people import whole_people

_FEW_SETS = 40  # for which starting processes would take longer than the work
# A Dask worker has several threads, and neither SciPy's LSODA nor Python's filters of warnings can be shared.
_one_at_a_time = threading.Lock()


class _InProcesses:
    lanes, in_threads = 1, False

    def cancel(self) -> None:
        """Nothing to do: the processes are killed."""


def steps_of(sets: Sets, stepped: bool, workers: Workers, progress: Progress) -> np.ndarray:
    """The step that each would take, or 0. It refuses any set that cannot be run."""
    return _for_each(sets, partial(_step, stepped), "Parameter sets", workers, None, progress)["step"]


def theory_of(
    sets: Sets, stepped: bool, threshold: int | None, workers: Workers, chunks: Chunks | None, progress: Progress
) -> Arrays:
    """Each field of `Expectation`, by set."""
    return _for_each(sets, partial(_theory, stepped, threshold), "Theory", workers, chunks, progress)


def _step(stepped: bool, scenario: Scenario) -> dict[str, Any]:
    system = system_of(scenario)
    for phase in system.phases:
        system.rates(phase, whole_people(system).astype(float), 0)  # refuses those that are impossible from the start
    return {"step": scenario.step if stepped else 0.0}


def _theory(stepped: bool, threshold: int | None, scenario: Scenario) -> dict[str, Any]:
    with collected_warnings() as noted:  # kept, since a warning would not come back from a worker or a chunk
        if stepped:
            clock_of(scenario)
    return expectation(scenario, stepped, threshold)._asdict() | {"warning": noted[0] if noted else ""}


def _for_each(
    sets: Sets,
    work: Callable[..., dict[str, Any]],
    name: str,
    workers: Workers,
    chunks: Chunks | None,
    progress: Progress,
) -> Arrays:
    count = len(sets.design.values)
    workers = 1 if isinstance(workers, int) and count <= _FEW_SETS else workers

    def run(numbers: range) -> Generator[tuple[range, Arrays], None, None]:
        return run_ranges(_InProcesses(), partial(_rows, sets, work), numbers, workers, 100)

    return Stage(name.lower(), ROWS, run, chunks, progress(name, count)).whole(range(count))


def _rows(sets: Sets, work: Callable[..., dict[str, Any]], numbers: range) -> Arrays:
    rows = []
    for k in numbers:
        with _one_at_a_time:
            scenario = sets(k)
            with located(sets.place(k)):
                rows.append(work(scenario))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
