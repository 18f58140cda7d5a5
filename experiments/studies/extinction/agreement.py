"""Whether the branching process fits the runs, and if not, which of its assumptions fails."""

from dataclasses import replace
from typing import Any

import numpy as np

from abm.engines.registry import users_class
from experiments.running.enlarging import enlarged
from experiments.running.outbreaks import EARLY, UNDECIDED, OutbreakRuns
from experiments.statistics.confidence_intervals import proportion_estimate, proportion_interval
from experiments.studies.extinction.findings import Agreement, FurtherRuns
from experiments.studies.extinction.theory import Theory
from experiments.theory.prediction import what_is_left_out
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.errors import WorkInterrupted
from patchmodel.scenario import system_of, with_system

_LEVEL = 0.999  # strict, since a disagreement is announced as a fact
_LARGE = 1e11  # people
_MOST_RUNS = 100_000


def agreement(runs: OutbreakRuns, theory: Theory, safe_threshold: int | None, imports: bool) -> Agreement:
    """A disagreement is put to the test: the cases are followed further, and then among far more people."""
    predicted = theory.prediction(runs.step > 0, runs.threshold)
    if predicted is None or runs.starts_as_outbreak:
        return {"agrees": None}
    gap = _gap(runs, predicted)
    found: Agreement = {"predicted": predicted, "agrees": _holds_zero(gap)}
    own = theory.of(runs.step > 0)
    if own and predicted < own.dies_out:
        found["ended_later"] = True
    if found["agrees"] and _too_many_undecided(runs, gap):
        return found | {"agrees": None, "too_many_undecided": True}
    if found["agrees"] or imports:
        return found | {"imports": imports}
    if users_class(runs.engine):
        return found | {"behaviour": True}
    if system_of(runs.scenario).has_noise:
        return found | {"noise": True}
    if own and what_is_left_out(system_of(runs.scenario), own.follows):
        return found | {"interventions": True}
    if found.get("ended_later") or system_of(runs.scenario).schedule:  # which would not grow with the population
        return found
    threshold = max(safe_threshold or 100 * (runs.threshold or runs.first), runs.threshold or 0)
    if runs.threshold and runs.threshold < threshold and safe_threshold:
        runs = _again(runs, "further", threshold=threshold)
        gap = _gap(runs, predicted)
        found["further"] = _died(runs, threshold)
        if _holds_zero(gap):
            return found | {"threshold_too_low": True}
    at_equilibrium, in_steps = (
        theory.prediction(runs.step > 0, threshold, "equilibrium"),
        theory.prediction(True, threshold),
    )
    found["settled_fits"] = at_equilibrium is not None and _holds_zero(_gap(runs, at_equilibrium))
    if in_steps is None:
        return found
    try:
        large = _again(runs, "large", scenario=_enlarged(runs.scenario), engine="binomial", threshold=threshold)
    except WorkInterrupted:
        raise
    except ScenarioError:  # births at this size pass the limit on people
        return found
    left = _gap(large, in_steps)
    return found | {
        "large_population": _died(large, threshold),
        "conditions_change": not _holds_zero(left),
        "population_too_small": gap[0] > left[1] or gap[1] < left[0],
    }


def _again(runs: OutbreakRuns, name: str, **changes: Any) -> OutbreakRuns:
    with collected_warnings():  # of a study that is not the user's
        other = replace(runs, runner=runs.runner.part(name), **changes)
        other.count(min(runs.total, _MOST_RUNS))
    return other


def _died(runs: OutbreakRuns, threshold: int) -> FurtherRuns:
    return {**proportion_estimate(int(runs.counts[EARLY]), runs.total), "threshold": threshold}


def _too_many_undecided(runs: OutbreakRuns, gap: tuple[float, float]) -> bool:
    return bool(runs.counts[UNDECIDED] > (gap[1] - gap[0]) * runs.total / 2)


def _gap(runs: OutbreakRuns, predicted: float) -> tuple[float, float]:
    """Simulation minus theory. Undecided runs may go either way."""
    died = int(runs.counts[EARLY])
    low = proportion_interval(died, runs.total, _LEVEL)[0]
    high = proportion_interval(died + int(runs.counts[UNDECIDED]), runs.total, _LEVEL)[1]
    return low - predicted, high - predicted


def _holds_zero(interval: tuple[float, float]) -> bool:
    return interval[0] <= 0 <= interval[1]


def _enlarged(scenario: Scenario) -> Scenario:
    system = system_of(scenario)
    large = enlarged(scenario, _LARGE / max(system.initial[system.host_states].sum(), 1))
    return with_system(large, initial=np.where(system.infected_states, system.initial, system_of(large).initial))
