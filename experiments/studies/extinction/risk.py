"""The probability that one case starts an outbreak, by the time and place at which it is introduced."""

from contextlib import suppress
from functools import partial

import numpy as np
import xarray as xr

from abm.engines.interface import Engine
from abm.engines.registry import capabilities, stopping_engine
from abm.engines.stopping import StoppingRule
from abm.streams import streams
from experiments.running.chunks import Arrays
from experiments.running.outbreaks import OutbreakRuns
from experiments.statistics.confidence_intervals import BOUND, as_row, proportion_estimate, proportion_interval
from experiments.studies.extinction.findings import Extreme, Risk
from experiments.theory.forecast import safe_number
from experiments.theory.prediction import Prediction, horizons_for, reaching
from ode_reference.threshold.varying.process import TooMuchWork
from patchmodel import Scenario
from patchmodel.arrays import Floats, Ints
from patchmodel.cautions import collected_warnings
from patchmodel.labels import time_attributes
from patchmodel.scenario import continued, system_of
from patchmodel.system import System

_TIMES_TRIED = 12
_FEW = 0.02  # of the hosts: so many cases use up hardly anybody
_DOUBT = 0.001  # strict, since a disagreement is announced as a fact
_FIRST_STREAM = 1 << 100  # far beyond those of any ensemble


def risk_over_time(runs: OutbreakRuns, prediction: Prediction, replicates: int) -> tuple[Risk, xr.Dataset]:
    """For a case like the scenario's first, in each patch. The runs introduce it in its own."""
    scenario, system, times = runs.scenario, system_of(runs.scenario), prediction.times
    first, end = first_case_of(system), 2 * max(scenario.times[-1], times[-1])
    patch, states = first % len(system.cells), first - first % len(system.cells) + np.arange(len(system.patches))
    rows = np.flatnonzero(system.infected_states).searchsorted(states)
    lasting = prediction.lasting[:, rows]
    safe = safe_number(-np.log((1 - lasting[:, patch]).clip(1e-9)).max())
    risk, threshold = lasting, safe or 0
    if not safe or safe > max(_FEW * system.initial[system.host_states].sum(), runs.threshold or 0):
        threshold = runs.threshold if runs.threshold and not runs.starts_as_outbreak else 20
        with suppress(TooMuchWork):
            horizons = horizons_for(system, end)
            alive, expected = (
                of(times, horizons)[:, rows] for of in (prediction.course.alive, prediction.course.expected)
            )
            risk = np.maximum(lasting, reaching(alive, expected, 1, threshold).max(axis=2))
    tried = times[:: max(1, times.size // _TIMES_TRIED)]
    people = np.rint(prediction.course.up_to(end).people_before(tried).T).astype(np.int64)
    people[:, first] += 1
    each = max(replicates // (2 if capabilities(runs.engine).compiled else 10), 10)
    outbreaks = _outbreaks(runs, continued(scenario, end, step=runs.step or None), people, tried, each, threshold)
    attributes = time_attributes(scenario, marked=True)
    tables = xr.Dataset(
        {
            "risk": (("introduced", "patch"), risk),
            "risk_of_lasting": (("introduced", "patch"), lasting),
            "risk_in_runs": (("tried", "bound"), [as_row(proportion_estimate(count, each)) for count in outbreaks]),
        },
        {"introduced": ("introduced", times, attributes), "tried": tried, "patch": list(system.patches)} | BOUND,
    )
    lowest, highest = (
        Extreme(time=float(times[k]), probability=float(risk[k, patch]))
        for k in (risk[:, patch].argmin(), risk[:, patch].argmax())
    )
    found = Risk(
        case=system.describe(first),
        patch=system.patches[patch],
        threshold=threshold,
        runs=each,
        lowest=lowest,
        highest=highest,
        agrees=_agree(outbreaks, each, risk[times.searchsorted(tried), patch]),
    )
    return found, tables


def first_case_of(system: System) -> int:
    """The state with the most initial cases; or with the most free pathogen, if there is nothing else."""
    cases = system.initial * system.case_states
    return int((cases if cases.any() else system.initial * system.infected_states).argmax())


def _agree(outbreaks: list[int], runs: int, expected: Floats) -> bool:
    low, high = np.array([proportion_interval(count, runs, 1 - _DOUBT / len(outbreaks)) for count in outbreaks]).T
    return bool(((low <= expected) & (expected <= high)).all())


def _outbreaks(
    runs: OutbreakRuns, scenario: Scenario, people: Ints, times: Floats, each: int, threshold: int
) -> list[int]:
    with collected_warnings():  # the study's own runs give them
        engine = stopping_engine(runs.engine, scenario)
        work, numbers = partial(_follow, engine, people, times, threshold, runs.runner.seed), range(times.size * each)
        rows = runs.runner.rows("introductions", "Later introductions", engine, work, numbers, engine.state_bytes)
    return list(rows["outbreak"].reshape(each, times.size).sum(axis=0).tolist())


def _follow(engine: Engine, people: Ints, times: Floats, threshold: int, seed: int, numbers: range) -> Arrays:
    """The times take turns, so that more replicates only add runs."""
    which, own = np.array(numbers) % times.size, range(_FIRST_STREAM + numbers.start, _FIRST_STREAM + numbers.stop)
    state = engine.follow(streams(seed, own), StoppingRule(high=threshold), people=people[which], time=times[which])
    return {"outbreak": state.outcomes.cases >= threshold}
