"""Checks the options of an ensemble, and fills in their defaults."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from loky import cpu_count

from abm.cluster import connected
from abm.scheduling import Workers
from abm.streams import fresh_seed
from patchmodel import ScenarioError
from patchmodel.option_checks import whole


def checked_options(replicates: int, seed: int | None, workers: int | None) -> tuple[int, int, int]:
    return (
        whole("replicates", replicates, 1),
        fresh_seed() if seed is None else whole("seed", seed, 0),
        cpu_count() if workers is None else whole("workers", workers, 1),
    )


@contextmanager
def chosen_workers(workers: int | None, scheduler: Any) -> Iterator[Workers]:
    if scheduler is None:
        yield checked_options(1, 0, workers)[2]
        return
    if workers is not None:
        raise ScenarioError("workers: a scheduler has its own. Give one or the other.")
    with connected(scheduler) as cluster:
        yield cluster
