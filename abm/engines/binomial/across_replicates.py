"""The draws of one phase in many runs of a small model, with SIMD across the runs. They are those of `across_cells`."""

from typing import NamedTuple

import numpy as np

from abm.compiled.aligned import aligned
from abm.compiled.memory import load, scratch_space, signed, store
from abm.compiled.vectors import WIDTH, as_floats, filled, lane_bits, lowest_lane, where
from abm.engines.chain_binomial.lanes import Lanes
from abm.engines.chain_binomial.plan import Plan, first_part
from abm.engines.chain_binomial.probabilities import Probabilities
from abm.samplers.binomial import draw_words, invert
from abm.samplers.screening import ROW
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined
from patchmodel.limits import PEOPLE
from patchmodel.step_choice import ROUNDING


class Rows(NamedTuple):
    """Scratch space, by lane."""

    arrivals: Ints  # by state
    taking: Ints  # by exit of one state: those who take the range that it begins


def make_rows(plans: tuple[Plan, ...], width: int) -> Rows:
    exits = max(int(np.diff(plan.first_exit).max(initial=1)) for plan in plans) if width > 1 else 0
    states = plans[0].first_exit.size if width > 1 else 0
    return Rows(aligned((states, width), np.int64), aligned((exits, width), np.int64))


@helper
def take_phase(plan: Plan, probabilities: Probabilities, lanes: Lanes, rows: Rows, tick: int) -> bool:
    """False on a fault."""
    people, chances, taking = lanes.people, scratch_space(ROW, np.float64), rows.taking
    width, states = people.shape[1], plan.first_exit.size - 1
    if plan.first_exit[0] and not _give_birth(plan, probabilities.splits, lanes, rows, chances, tick):
        return False
    for state in plan.sources:
        anyone, too_high = _chances_of_leaving(people, probabilities.leaving, state, chances)
        if too_high and not _count_capped(lanes, probabilities.leaving, state):
            return False
        if not anyone:
            continue
        draw_words(lanes.words, width, signed(state), tick)
        invert(lanes.words, width, people[state], chances, False, taking[0])
        _add(people, state, taking, 0, -1)
        first = signed(plan.first_exit[state])
        exits = plan.first_exit[state + 1] - first
        reach = first_part(exits)
        while reach:
            for k in range(0, exits - reach, 2 * reach):
                draw_words(lanes.words, width, states + first + k + reach, tick)
                invert(lanes.words, width, taking[k], probabilities.splits[first + k + reach], False, taking[k + reach])
                _add(taking, k, taking, k + reach, -1)
            reach >>= 1
        for k in range(exits):
            _pass(plan, plan.channels[first + k], lanes, rows, k)
    # Nobody arrives until everyone has drawn, so nobody changes twice in one phase.
    for k in range(0, states * width if plan.channels.size else 0, WIDTH):
        store(people, k, load(people, k, WIDTH) + load(rows.arrivals, k, WIDTH))
        store(rows.arrivals, k, filled(load(people, k, WIDTH), 0))
    return True


@inlined
def _give_birth(plan: Plan, means: Floats, lanes: Lanes, rows: Rows, chances: Floats, tick: int) -> bool:
    width, states, is_running = lanes.people.shape[1], plan.first_exit.size - 1, scratch_space(ROW, np.int64)
    for lane in range(width):
        is_running[lane] = lane < lanes.running.size and lanes.running[lane]
    for k in range(plan.first_exit[0]):
        for lane in range(0, width, WIDTH):
            mean = where(load(is_running, lane, WIDTH) > 0, load(means, k * width + lane, WIDTH), 0)
            room = PEOPLE - as_floats(load(lanes.people, plan.channels[k].target * width + lane, WIDTH))
            faulty = lane_bits(~(mean <= room))
            if faulty:
                lanes.fault[0], lanes.fault[1] = states + k, lane + lowest_lane(faulty)
                return False
            store(chances, lane, mean)
        draw_words(lanes.words, width, states + k, tick)
        invert(lanes.words, width, is_running, chances, True, rows.taking[0])
        _pass(plan, plan.channels[k], lanes, rows, 0)
    return True


@inlined
def _chances_of_leaving(people: Ints, leaving: Floats, state: int, chances: Floats) -> tuple[bool, bool]:
    """Fills them in. Returns whether anyone may leave, and whether any is above 1 or impossible."""
    anyone = too_high = 0
    for lane in range(0, people.shape[1], WIDTH):
        k = state * people.shape[1] + lane
        chance = where(load(people, k, WIDTH) > 0, load(leaving, k, WIDTH), 0)
        anyone, too_high = anyone | lane_bits(chance > 0), too_high | lane_bits(~(chance <= 1))
        store(chances, lane, min(chance, 1))
    return anyone != 0, too_high != 0


@inlined
def _count_capped(lanes: Lanes, leaving: Floats, state: int) -> bool:
    """False if someone is exposed to an impossible rate."""
    for lane in range(lanes.run.size):
        if lanes.people[state, lane]:
            if np.isnan(leaving[state, lane]):
                lanes.fault[0], lanes.fault[1] = state, lane
                return False
            lanes.capped[lane] += leaving[state, lane] > 1 + ROUNDING
    return True


@inlined
def _pass(plan: Plan, channel: np.record, lanes: Lanes, rows: Rows, way: int) -> None:
    _add(rows.arrivals, channel.target, rows.taking, way, 1)
    if plan.is_counted:
        _add(lanes.incidence, channel.slot, rows.taking, way, 1)


@inlined
def _add(totals: Ints, row: int, amounts: Ints, other_row: int, sign: int) -> None:
    width = totals.shape[1]
    for lane in range(0, width, WIDTH):
        amount = load(amounts, other_row * width + lane, WIDTH) * sign
        store(totals, row * width + lane, load(totals, row * width + lane, WIDTH) + amount)
