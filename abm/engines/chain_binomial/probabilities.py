"""From a phase's rates to the probabilities of its draws. Steady ones are worked out only when they change."""

from typing import NamedTuple

import numpy as np

from abm.compiled.interpreter import evaluate
from abm.compiled.memory import load, signed, store, unsigned
from abm.compiled.vectors import WIDTH, Vector, filled, lane_bits, where, width_of
from abm.engines.chain_binomial.lanes import Lanes
from abm.engines.chain_binomial.noise import draw_noise
from abm.engines.chain_binomial.plan import Plan
from abm.samplers.logarithm import exp_and_complement
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined


class Probabilities(NamedTuple):
    """All have a column for each lane."""

    values: Floats  # the program's
    weights: Floats  # by channel
    # By state. It is above 1 if it must be scaled back, and NaN if a rate is impossible. Either matters only if
    # someone is exposed to it.
    leaving: Floats
    splits: Floats  # by channel: of taking the range that it begins. For a birth, the mean number.
    step: Floats  # one number: the step that the steady ones are for, or NaN if they are stale


@helper
def update(plan: Plan, probabilities: Probabilities, lanes: Lanes, number: int, time: float, step: float) -> None:
    """For the step of that `number`."""
    is_stale, people = probabilities.step[0] != step, lanes.people
    if plan.noise.size:
        draw_noise(plan.noise, probabilities.values, lanes, number, step)
    if is_stale or plan.varying.size or plan.first_exit[0]:
        evaluate(plan.code, probabilities.values, people, time, is_stale)
        if probabilities.values.shape[1] == 1:
            _update(plan, probabilities, people, step, is_stale, load(probabilities.values, 0, 1))
        else:
            _update(plan, probabilities, people, step, is_stale, load(probabilities.values, 0, WIDTH))
        probabilities.step[0] = step


@inlined
def _update(plan: Plan, probabilities: Probabilities, people: Ints, step: float, is_stale: bool, like: Vector) -> None:
    splits, lanes = probabilities.splits, probabilities.splits.shape[1] if width_of(like) > 1 else 1
    states = plan.sources if is_stale else plan.varying
    for lane in range(0, lanes, width_of(like)):
        for k in range(plan.first_exit[0]):
            store(splits, k * lanes + lane, _rate(plan, probabilities, k, lane, lanes, like) * step)
        for j in range(states.size):
            state = signed(states[j])
            first, stop = signed(plan.first_exit[states[j]]), signed(plan.first_exit[unsigned(state + 1)])
            total = _rate(plan, probabilities, first, lane, lanes, like)
            if stop - first > 1:
                if not (is_stale or lane_bits(load(people, state * lanes + lane, like) > 0)):
                    continue
                store(splits, first * lanes + lane, total)
                for k in range(first + 1, stop):
                    store(splits, k * lanes + lane, _rate(plan, probabilities, k, lane, lanes, like))
                total = _pair_up(splits, first * lanes + lane, stop * lanes, lanes, like)
            hazard = total * step
            if plan.is_exponential:
                hazard = exp_and_complement(max(-hazard, -700))[1]
            store(probabilities.leaving, state * lanes + lane, where(total < np.inf, hazard, np.nan))


@inlined
def _rate(plan: Plan, probabilities: Probabilities, k: int, lane: int, lanes: int, like: Vector) -> Vector:
    factors, values = plan.factors[unsigned(k)], probabilities.values
    rate = load(probabilities.weights, k * lanes + lane, like) * load(values, factors.first * lanes + lane, like)
    rate *= load(values, factors.second * lanes + lane, like)
    return where(rate >= 0, rate, np.nan)


@inlined
def _pair_up(rates: Floats, first: int, stop: int, reach: int, like: Vector) -> Vector:
    """Joins neighbouring ranges, from single channels up, and leaves each split's probability. Returns the total."""
    while first + reach < stop:
        k = first
        while k + reach < stop:
            second = load(rates, k + reach, like)
            total = load(rates, k, like) + second
            store(rates, k, total)
            store(rates, k + reach, where((second > 0) & (total < np.inf), second / total, filled(like, 0)))
            k += 2 * reach
        reach *= 2
    return load(rates, first, like)
