"""How often a disease that returns from outside is absent."""

from functools import partial

import numpy as np
import xarray as xr

from abm.engines.interface import Engine
from abm.engines.registry import stopping_engine
from abm.streams import streams
from experiments.running.chunks import Arrays
from experiments.running.fade_outs import Counting, bytes_to_count, count_fade_outs
from experiments.running.outbreaks import OutbreakRuns
from experiments.statistics.confidence_intervals import BOUND, as_row, mean_estimate
from experiments.studies.extinction.findings import FadeOuts


def fade_outs(runs: OutbreakRuns, counting: Counting, replicates: int) -> tuple[FadeOuts, xr.Dataset]:
    """Run k is the study's own run k, which here goes on whenever the disease is gone."""
    engine = stopping_engine(runs.engine, runs.scenario)
    work = partial(_counted, engine, counting, runs.runner.seed)
    rows = runs.runner.rows("fade-outs", "Fade-outs", engine, work, range(replicates), bytes_to_count(engine))
    estimates = {name: list(map(mean_estimate, by_run.T)) for name, by_run in rows.items()}
    found = FadeOuts(
        without_cases=estimates["without_cases"][-1],
        fade_out_rate=estimates["fade_out_rate"][-1],
        burn_in=float(counting.times[0]),
        interval=float(np.diff(counting.times).mean()),
        reporting=counting.reporting,
        is_yearly=counting.year is not None,
    )
    tables = {name: (("patch", "bound"), np.array(list(map(as_row, own[:-1])))) for name, own in estimates.items()}
    return found, xr.Dataset(tables, {"patch": list(runs.scenario.patches)} | BOUND)


def _counted(engine: Engine, counting: Counting, seed: int, numbers: range) -> Arrays:
    return count_fade_outs(engine, engine.start(streams(seed, numbers)), counting)
