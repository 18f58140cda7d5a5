"""A rare event's probability, from repeats of multilevel splitting."""

from functools import partial

import numpy as np
import xarray as xr

from abm.engines.registry import Choice, capabilities
from abm.scheduling import OneByOne
from abm.splitting import Splitting
from experiments.cautions import caution
from experiments.running.chunks import Arrays
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import BOUND, as_row, mean_estimate, proportion_estimate
from experiments.studies.extinction.findings import RareEvent
from patchmodel import Scenario
from patchmodel.arrays import Floats

_EFFORT = 100, 1000  # runs in a stage
_FIRST_REPEATS, _MOST_REPEATS = 32, 320
_EFFORT_ON_MESA = 30, 1000  # for a tenth of the replicates, and with the first repeats alone, since its runs are slow
_MARGIN = 0.05
_LOPSIDED = 0.2  # the proportion of the estimate that one repeat may supply


def rare_event(
    scenario: Scenario, target: int, replicates: int, runner: Runner, engine: Choice = "gillespie"
) -> tuple[RareEvent, xr.Dataset]:
    runner.progress("Choosing levels", None)
    is_fast = capabilities(engine).compiled
    effort = int(np.clip(replicates, *_EFFORT) if is_fast else np.clip(replicates // 10, *_EFFORT_ON_MESA))
    splitting, wanted = Splitting(scenario, target, effort, runner.seed, engine), _FIRST_REPEATS
    worker, work = OneByOne(splitting.engine), partial(_repeats, splitting)
    repeats: list[Floats] = []
    # The first repeats fix their number. Stopping as soon as the interval looked narrow would favour lucky runs.
    for _ in range(2 if is_fast else 1):
        if numbers := range(len(repeats), wanted):
            repeats += list(runner.rows(f"splitting-{effort}", "Splitting", worker, work, numbers, 8)["reached"])
        last = np.array(repeats)[:, -1]
        spread = (last / last.mean()).std(ddof=1) if last.any() else np.inf
        wanted = int(np.clip((2 * spread / _MARGIN) ** 2, len(repeats), _MOST_REPEATS))
    if not last.any() or last.max() > _LOPSIDED * last.sum():
        caution(
            scenario,
            f"the probability of reaching {target:,} infected rests on a few of the splitting's repeats, so its "
            "confidence interval may be too narrow. The number infected is a poor measure of progress towards this "
            "event.",
        )
    runs = effort * len(repeats)  # if all got through, their spread says nothing, but their number does
    by_level = [
        proportion_estimate(runs, runs) if row.min() == 1 else mean_estimate(row) for row in np.array(repeats).T
    ]
    by_level[-1]["runs"] = len(repeats)
    table = xr.Dataset(
        {"reach": (("level", "bound"), np.array(list(map(as_row, by_level))))}, {"level": splitting.levels} | BOUND
    )
    found = RareEvent(infected=target, probability=by_level[-1], levels=len(by_level), runs_per_stage=effort)
    if not is_fast:
        found["engine"] = splitting.engine.name
    return found, table


def _repeats(splitting: Splitting, numbers: range) -> Arrays:
    return {"reached": np.array([splitting.repeat(number) for number in numbers])}
