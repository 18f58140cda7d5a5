"""The mean time to extinction once a disease is established, from independent repeats of weighted runs."""

import math
from functools import partial
from typing import NotRequired, TypedDict

import numpy as np
from scipy.special import logsumexp, stdtrit

from abm.engines.interface import Engine
from abm.engines.registry import Choice
from abm.scheduling import InProcesses
from abm.weighted_ensemble import Plan, repeat
from experiments.cautions import reason_for
from experiments.running.chunks import Arrays
from experiments.running.persistence_plan import TooLong, plan_for
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import Estimate, as_row, estimate
from experiments.theory.established import Established
from patchmodel.arrays import Floats
from patchmodel.editing.resizing import resized

_FIRST_REPEATS, _MOST_REPEATS = 16, 32
_MARGIN = 0.12
_LOPSIDED, _HOPELESS = 0.25, 0.6  # the proportion of the estimate that one repeat supplies
_DRIFT = 0.999  # the level at which the two halves of the repeats are said to differ
_PATIENCE = 5  # if they do, the runs are made again for so many times as long
_MOST_ACTION, _SMALLER_ACTION = 110, 50


class Persistence(TypedDict):
    """Times may be beyond the range of numbers, so they are given by their decimal logarithms."""

    log10_time: Estimate
    engine: NotRequired[str]
    step: NotRequired[float]
    runs_per_repeat: NotRequired[int]
    infected: NotRequired[float]  # the mean number while it lasts
    simulated_size: NotRequired[float]  # the factor on the population, if the action had to bridge the rest
    doubt: NotRequired[str]  # why it cannot be trusted, or why there is none


def times_of(found: Persistence) -> Floats:
    """Along a `BOUND` dimension."""
    with np.errstate(over="ignore"):
        return np.power(10, as_row(found["log10_time"]))


def persistence(established: Established, engine: Choice, runner: Runner, *, refine: bool) -> Persistence:
    """Beyond some action the runs would take too long, so they are made among fewer people.

    With `refine`, there are more repeats if the first leave the confidence interval wide.
    """
    path = established.path
    if path is None or path.action <= _MOST_ACTION:
        return _simulated(established, engine, runner, refine)
    size = _SMALLER_ACTION / path.action
    smaller = Established(resized(established.scenario, size))
    if smaller.path is None:
        return _simulated(established, engine, runner, refine)
    found = _simulated(smaller, engine, runner, refine)
    # The time is a constant times exp(action) / sqrt(action), up to terms of the order of 1 / action.
    # Over a barrier there is no root.
    gain = (
        path.action - smaller.path.action - (0 if path.has_barrier else math.log(path.action / smaller.path.action) / 2)
    )
    doubt = path.doubt * (path.action + smaller.path.action) + 2 / smaller.path.action
    shifted = as_row(found["log10_time"]) + (gain + doubt * np.array([0, -1, 1])) / math.log(10)
    found["log10_time"] = estimate(*shifted, runs=found["log10_time"]["runs"])
    found["infected"] = float(established.people[established.system.case_states].sum())
    return found | {"simulated_size": size}


def _simulated(
    established: Established, choice: Choice, runner: Runner, refine: bool, patience: int = 1
) -> Persistence:
    try:
        engine, plan = plan_for(established, choice, patience)
    except TooLong as error:
        return {
            "log10_time": estimate(math.nan, math.nan, math.nan, runs=0),
            "doubt": reason_for(error, established.scenario),
        }
    work, wanted, parts = partial(_repeats, engine, plan, runner.seed), _FIRST_REPEATS, list[Arrays]()
    halves = np.empty((0, 2))
    # The first repeats fix their number. Stopping as soon as the interval looked narrow would favour lucky runs.
    for _ in range(2 if refine else 1):
        if numbers := range(len(halves), wanted):
            parts.append(
                runner.rows(
                    f"persistence-{plan.runs}-{patience}",
                    "Persistence",
                    InProcesses(engine.code_token),
                    work,
                    numbers,
                    24,
                )
            )
        halves = np.vstack([part["log_loss"] for part in parts])
        log_loss, rates = _relative(halves)
        if patience == 1 and _is_drifting(rates):
            again = _simulated(established, choice, runner, refine, _PATIENCE)
            if again["log10_time"]["runs"]:
                return again
        spread = rates.mean(axis=1).std(ddof=1)
        wanted = int(np.clip((2 * spread / _MARGIN) ** 2, len(halves), _MOST_REPEATS))
    # Any difference between the halves may be what is left of the start, so the interval allows for it.
    margin = math.hypot(stdtrit(len(halves) - 1, 0.975) * spread / math.sqrt(len(halves)), np.diff(rates).mean() / 2)
    # In steps the time is geometric, and half a step longer than it would be if it were exponential.
    log_time = np.logaddexp(math.log(plan.interval) - log_loss, math.log(engine.step / 2) if engine.step else -math.inf)
    doubt, largest = _doubt(established, rates), rates.sum(axis=1).max() / max(rates.sum(), 1e-300)
    bounds = log_time + np.array([0, -1, 1]) * margin
    if largest > _HOPELESS:
        bounds[1:] = math.nan
    found: Persistence = {
        "log10_time": estimate(*bounds / math.log(10), runs=len(halves)),
        "engine": engine.name,
        "step": engine.step,
        "runs_per_repeat": plan.runs,
        "infected": float(np.concatenate([part["infected"] for part in parts]).mean()),
    }
    return found | {"doubt": doubt} if doubt else found


def _repeats(engine: Engine, plan: Plan, seed: int, numbers: range) -> Arrays:
    log_loss, infected = zip(*[repeat(engine, plan, seed, number) for number in numbers], strict=True)
    return {"log_loss": np.array(log_loss), "infected": np.array(infected)}


def _relative(logs: Floats) -> tuple[float, Floats]:
    """The logarithm of the mean, and each over the mean."""
    if not np.isfinite(logs.max()):
        return math.nan, np.zeros(logs.shape)
    log_mean = float(logsumexp(logs) - math.log(logs.size))
    return log_mean, np.exp(logs - log_mean)


def _doubt(established: Established, rates: Floats) -> str:
    """`rates` are by repeat and half."""
    unguided = (
        "" if established.path else " Without a path to guide them, the runs are split by the number infected alone."
    )
    if not rates.any():
        return f"the runs gave no rate of extinction: either none of them died out, or all did at once.{unguided}"
    if rates.sum(axis=1).max() > _LOPSIDED * rates.sum():
        return (
            "the mean time to extinction rests on a few of the repeats, so it cannot be trusted, and is more likely "
            f"too long than too short.{unguided}"
        )
    if _is_drifting(rates):
        return (
            "the rate of extinction was still changing while it was measured, so "
            "the mean time cannot be trusted. Something in the model, such as the size of the population, settles "
            "slowly or never."
        )
    return ""


def _is_drifting(rates: Floats) -> bool:
    drift = np.diff(rates).ravel()
    by_chance = stdtrit(drift.size - 1, (1 + _DRIFT) / 2) * drift.std(ddof=1) / math.sqrt(drift.size)
    return bool(abs(drift.mean()) > max(by_chance, 0.02))
