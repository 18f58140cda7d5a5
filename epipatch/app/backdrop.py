"""The ODE and an ensemble's band, worked out in another process so that the page stays quick."""

import threading
import time
from concurrent.futures import wait
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from loky import ProcessPoolExecutor

from abm.engines.mesa.model_class import ModelClass
from abm.engines.registry import default_engine, make_engine
from abm.engines.trajectories import replicate_bytes
from abm.scheduling import run_batches
from experiments.statistics.quantiles import QUANTILES
from experiments.theory.attack_rates import Attack
from ode_reference.dynamics.solution import solve
from patchmodel import Scenario
from patchmodel.arrays import Floats, Ints
from patchmodel.cautions import collected_warnings
from patchmodel.compiled.notice import relayed
from patchmodel.labels import coordinates
from patchmodel.scenario import system_of

_RUNS, _FEWEST_RUNS, _SECONDS = 200, 10, 3
_PATIENCE = 20  # seconds for work that is no longer wanted; the first may include compiling
_IDLE_SECONDS = 600


class ByLabel(NamedTuple):
    ode: xr.DataArray  # the cases
    runs: xr.DataArray  # the same, by statistic
    people: Floats  # the denominators of the attack rates
    prevalence: Floats  # the ODE's, by time, among those who are in the group then


class Backdrop(NamedTuple):
    scenario: Scenario
    ode: xr.DataArray  # time, compartment
    statistics: xr.DataArray  # statistic, time, compartment
    runs: int
    strata: dict[str, ByLabel]  # by key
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
            ode, statistics, runs, strata = future.result()
            return Backdrop(scenario, ode, statistics, runs, strata, model_class)
        except RuntimeError:  # the process was killed, by us or for its memory
            self.close()
            return None

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.shutdown(wait=False, kill_workers=True)


def _work_out(
    scenario: Scenario, model_class: ModelClass | None
) -> tuple[xr.DataArray, xr.DataArray, int, dict[str, ByLabel]]:
    system, totals, cases = system_of(scenario), [], []
    attack = Attack(system)
    with collected_warnings():  # `epipatch run` gives them
        solved, engine = solve(scenario).sum("patch"), make_engine(model_class or default_engine(system), scenario)
        size, began = replicate_bytes(system, scenario.times.size), None
        for done, batch in run_batches(engine, engine.run, 0, range(_RUNS), 1, size):
            totals.append(batch.people.sum(axis=2))
            initial, incidence = batch.people_by_stratum[:, 0], batch.incidence_by_stratum.sum(axis=1)
            cases.append(attack.final_sizes(initial, incidence).sum(axis=1))
            began = began or time.monotonic()
            if done.stop >= _FEWEST_RUNS and time.monotonic() > began + _SECONDS:
                break
    runs, labels = np.concatenate(totals), coordinates(scenario)
    statistics = _statistics(runs, {"time": labels["time"], "compartment": labels["compartment"]})
    keys = list(scenario.strata)
    strata = {key: _by_label(attack, solved, np.concatenate(cases), key) for key in keys if scenario.infected}
    return solved["people"].sum(keys), statistics, len(runs), strata


def _by_label(attack: Attack, solved: xr.Dataset, cases: Ints, key: str) -> ByLabel:
    """`cases` is by run and stratum."""
    people, incidence = (
        solved[name].values.reshape(*solved[name].shape[:2], attack.people.size) for name in ("people", "incidence")
    )
    ode, labels = attack.by_key(people, incidence.sum(axis=0)), {key: solved[key].values}
    present = attack.by_label(people[:, attack.members].sum(axis=1), key)
    return ByLabel(
        xr.DataArray(ode[f"cases_by_{key}"], labels, [key]),
        _statistics(attack.by_label(cases, key), labels),
        attack.denominators(people, key),
        ode[f"infected_by_{key}"] / np.where(present > 0, present, np.nan),
    )


def _statistics(runs: np.ndarray, labels: dict[str, Any]) -> xr.DataArray:
    values = [runs.mean(axis=0), *np.quantile(runs, list(QUANTILES.values()), axis=0)]
    return xr.DataArray(values, {"statistic": ["mean", *QUANTILES], **labels}, ["statistic", *labels])
