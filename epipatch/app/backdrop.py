"""The ODE and an ensemble's band, worked out in another process so that the page stays quick."""

import threading
import time
from concurrent.futures import wait
from typing import NamedTuple

import numpy as np
import xarray as xr
from loky import ProcessPoolExecutor

from abm.engines.mesa.model_class import ModelClass
from abm.engines.registry import default_engine, make_engine
from abm.engines.trajectories import replicate_bytes
from abm.scheduling import run_batches
from experiments.statistics.quantiles import QUANTILES
from ode_reference.dynamics.solution import people_over_time
from patchmodel import Scenario
from patchmodel.cautions import collected_warnings
from patchmodel.compiled.notice import relayed
from patchmodel.labels import coordinates
from patchmodel.scenario import system_of

_RUNS, _FEWEST_RUNS, _SECONDS = 200, 10, 3
_PATIENCE = 20  # seconds for work that is no longer wanted; the first may include compiling
_IDLE_SECONDS = 600


class Backdrop(NamedTuple):
    scenario: Scenario
    ode: xr.DataArray  # time, compartment
    statistics: xr.DataArray  # statistic, time, compartment
    runs: int
    model_class: ModelClass | None = None


class Painter:
    """One page's process."""

    def __init__(self) -> None:
        self._process: ProcessPoolExecutor | None = None

    def backdrop(
        self, scenario: Scenario, cancelled: threading.Event, model_class: ModelClass | None = None
    ) -> Backdrop | None:
        self._process = self._process or ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, **relayed())
        future, began = self._process.submit(_work_out, scenario, model_class), time.monotonic()
        while wait([future], 0.05).not_done:
            if self._process is None or (cancelled.is_set() and time.monotonic() > began + _PATIENCE):
                self.close()
                return None
        try:
            ode, statistics, runs = future.result()
            return Backdrop(scenario, ode, statistics, runs, model_class)
        except RuntimeError:  # the process was killed, by us or for its memory
            self.close()
            return None

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.shutdown(wait=False, kill_workers=True)


def _work_out(scenario: Scenario, model_class: ModelClass | None) -> tuple[xr.DataArray, xr.DataArray, int]:
    system, totals = system_of(scenario), []
    with collected_warnings():  # `epipatch run` gives them
        ode, engine = (
            people_over_time(scenario).sum("patch"),
            make_engine(model_class or default_engine(system), scenario),
        )
        size, began = replicate_bytes(system, scenario.times.size), None
        for done, batch in run_batches(engine, engine.run, 0, range(_RUNS), 1, size):
            totals.append(batch.people.sum(axis=2))
            began = began or time.monotonic()
            if done.stop >= _FEWEST_RUNS and time.monotonic() > began + _SECONDS:
                break
    runs, labels = np.concatenate(totals), coordinates(scenario)
    values = [runs.mean(axis=0), *np.quantile(runs, list(QUANTILES.values()), axis=0)]
    coords = {"statistic": ["mean", *QUANTILES], "time": labels["time"], "compartment": labels["compartment"]}
    return ode, xr.DataArray(values, coords, list(coords)), len(runs)
