"""The rate of extinction from the quasi-stationary state, however small, by weighted runs.

Runs that die out are replaced from among the others, which samples the quasi-stationary state (Fleming and Viot, 1979).
At short intervals, runs that have got far towards extinction are also split, and share their weight, while others are
dropped at random, and pass theirs on (the weighted ensemble of Huber and Kim, 1996). On average that changes no
state's weight, so the weight that dies out in an interval gives the rate, whatever guides the splitting.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.interface import Engine
from abm.engines.stopping import StoppingRule
from abm.streams import streams
from patchmodel.arrays import Floats, Ints

_LEVELS = 40  # of the number infected, from none to its mean
_BY_LEVEL = 0.1  # the proportion of the runs that is spread over those, even with a guide, in case it misleads


class Guide(NamedTuple):
    """How promising a state is: the largest of `slopes @ people + offsets`, as the logarithm of a probability."""

    slopes: Floats  # by stage of the way, and state
    offsets: Floats


class Plan(NamedTuple):
    people: Ints  # at the start, by state
    interval: float
    burn_in: int  # intervals
    measured: int
    runs: int
    guide: Guide | None


class Repeat(NamedTuple):
    log_loss: Floats  # the rate of extinction times the interval, in the first half of those measured and in the second
    infected: float  # the mean number of infected hosts


def repeat(engine: Engine, plan: Plan, seed: int, number: int) -> Repeat:
    """One independent estimate. The engine's scenario must last for all of the intervals."""
    # Far beyond the streams of any ensemble, and of any splitting by levels.
    first, rng = (1 << 224) + (number << 128), np.random.default_rng([seed, number, 1])
    state = engine.start(streams(seed, range(first, first + plan.runs)), people=np.tile(plan.people, (plan.runs, 1)))
    log_weights, log_losses, infected = np.zeros(plan.runs), [], 0.0
    for done in range(1, plan.burn_in + plan.measured + 1):
        # In continuous time there are only counts, so the engine need keep nothing else of a run.
        engine.advance(state, done * plan.interval, rule=StoppingRule(), is_last=not engine.can.stepped)
        log_weights -= _log_sum(log_weights)
        alive, cases = np.flatnonzero(state.outcomes.infected), state.outcomes.cases
        if not alive.size:  # extinction is far too quick for this interval
            return Repeat(np.full(2, np.inf), 0.0)
        lost, log_weights = _log_sum(np.delete(log_weights, alive)), log_weights[alive]
        mean = float(np.average(cases[alive], weights=np.exp(log_weights - log_weights.max())))
        if done > plan.burn_in:
            log_losses.append(lost if lost < -20 else np.log(-np.log1p(-np.exp(lost))))
            infected += mean / plan.measured
        copies, order = _copies(plan, state.people[alive], cases[alive] / max(mean, 1), log_weights)
        parents = order[
            np.searchsorted(copies[order].cumsum(), rng.random() + np.arange(plan.runs)).clip(max=alive.size - 1)
        ]
        log_weights, first = log_weights[parents] - np.log(copies[parents]), first + plan.runs
        state = engine.reorder(state, alive[parents], streams(seed, range(first, first + plan.runs)))
    halves = np.array_split(np.array(log_losses), 2)
    return Repeat(np.array([_log_sum(half) - np.log(max(half.size, 1)) for half in halves]), infected)


def _copies(plan: Plan, people: Ints, relative_cases: Floats, log_weights: Floats) -> tuple[Floats, Ints]:
    """The expected copies of each run; and an order with like runs together, which makes the resampling less noisy."""
    # Chance moves the square root of a count equally fast at any size.
    levels = np.minimum(_LEVELS * np.sqrt(relative_cases), _LEVELS).astype(np.int64)
    by_level = _spread_evenly(levels, log_weights)
    if plan.guide is None:
        return plan.runs * by_level, np.argsort(relative_cases, kind="stable")
    promise = people @ plan.guide.slopes.T + plan.guide.offsets
    stages = promise.argmax(axis=1)
    best = promise[np.arange(stages.size), stages]
    by_guide = _spread_evenly(stages, log_weights + best)
    return plan.runs * (_BY_LEVEL * by_level + (1 - _BY_LEVEL) * by_guide), np.argsort(best)


def _spread_evenly(groups: Ints, log_weights: Floats) -> Floats:
    """Proportions that give each occupied group as much as any other, and follow the weights within it."""
    heaviest = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(heaviest, groups, log_weights)
    weights = np.exp(log_weights - heaviest[groups])
    return weights / np.bincount(groups, weights)[groups] / np.isfinite(heaviest).sum()


def _log_sum(logs: Floats) -> float:
    """SciPy's logsumexp takes longer than an interval of a small model."""
    top = logs.max(initial=-np.inf)
    return float(top + np.log(np.exp(logs - top).sum())) if top > -np.inf else -np.inf
