"""A family of parameter sets, prepared for stepping."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from abm.compiled.interpreter import encode
from abm.engines.chain_binomial.plan import Plan, fork_order, has_constant_exits, make_plan, with_constant_rates
from abm.engines.chain_binomial.step_loop import Timing
from abm.engines.stopping import infected_homes
from abm.samplers.constant_binomial import BLOCK
from patchmodel.arrays import Ints
from patchmodel.parameter_sets.variants import Family, alike, numbered
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By

_MIXED_LANES = 24  # in a block whose lanes each have alias tables of their own, of up to a megabyte


class _Made(NamedTuple):
    """The latest plan, and what it was made for."""

    order: int
    rates: Ints
    plan: Plan


class Stretch(NamedTuple):
    """Consecutive steps of one length."""

    plans: tuple[Plan, ...]  # the infection phase, then the migration phase
    first: int
    stop: int


class Stepper:
    """`slots` is by phase and channel: where those who pass are counted, if they are."""

    def __init__(self, family: Family, by: By, slots: Sequence[Ints | None]) -> None:
        self.family, self.system, self.clock = family, system_of(family.scenario), clock_of(family.scenario)
        self.timing = Timing(self.clock.steps, self.clock.numerator, self.clock.denominator, float(self.clock.end))
        self.times, self.columns, self.homes = self.clock.times, self.system.columns(by), infected_homes(self.system)
        # Without conditions this is never run, and any program gives it the right type.
        self.conditions = encode(self.system.programs[-1], self.system)
        self._slots = slots
        # By phase and member. Sets with equal numbers have the same constant rates, or at least the same fork order.
        self._rates, self._orders = np.stack([self._numbered(phase) for phase in range(2)], axis=1)
        self._made: dict[tuple[int, float], _Made] = {}
        for length in {self.clock.step, self.clock.last_step}:
            plans = self._plans_for(np.zeros(1, np.int64), length)
        self.most_exits = max(plan.most_exits for plan in plans)

    def blocks(self, runs: Ints, members: Ints, lanes: int) -> Iterator[Ints]:
        """The runs in groups that can take their steps side by side. `members` is by run of the state."""
        rare = [runs[:0]]
        for group in alike(runs, self._rates.T[members[runs]]):
            if group.size >= _MIXED_LANES or group.size == runs.size or lanes == 1:
                yield from _cut(group, lanes)
            else:
                rare.append(group)
        mixed = np.sort(np.concatenate(rare))
        for group in alike(mixed, self._orders.T[members[mixed]]):
            yield from _cut(group, _MIXED_LANES)

    def stretches(self, members: Ints, first: int, stop: int) -> Iterator[Stretch]:
        """The full steps among these, and then the shorter last one if there is one, since its probabilities differ."""
        clock = self.clock
        if clock.last_step == clock.step or stop < clock.steps or first == stop:
            yield Stretch(self._plans_for(members, clock.step), first, stop)
        else:
            yield Stretch(self._plans_for(members, clock.step), first, stop - 1)
            yield Stretch(self._plans_for(members, clock.last_step), stop - 1, stop)

    def _plans_for(self, members: Ints, length: float) -> tuple[Plan, ...]:
        return tuple(self._plan_for(members, length, phase) for phase in range(2))

    def _plan_for(self, members: Ints, length: float, phase: int) -> Plan:
        rates, order = self._rates[phase, members], int(self._orders[phase, members[0]])
        family, made = self.family, self._made.get((phase, length))
        if made is None or made.order != order:
            system = family.system(members[0])
            made = _Made(order, rates[:1], make_plan(system.phases[phase], system, length, self._slots[phase]))
        if made.rates.size > 1 or (rates != made.rates).any():
            distinct, first, set_of_lane = np.unique(rates, return_index=True, return_inverse=True)
            weights, people = family.weights[phase][members[first]], family.initial[members[first]].sum(axis=1)
            made = _Made(order, distinct, with_constant_rates(made.plan, weights, people, set_of_lane))
        self._made[phase, length] = made
        if family.size == 1:
            return made.plan
        return made.plan._replace(weights=family.weights[phase][np.ix_(members, made.plan.channels)].T.copy())

    def _numbered(self, index: int) -> Ints:
        family, phase = self.family, self.system.phases[index]
        if family.size == 1:
            return np.zeros((2, 1), np.int64)
        steady = has_constant_exits(phase)
        rates, is_large = family.weights[index][:, steady], family.initial.sum(axis=1) >= BLOCK
        return np.array(
            [numbered(np.column_stack([rates, is_large])), numbered(fork_order(phase.source[steady], rates))]
        )


def _cut(runs: Ints, lanes: int) -> Iterator[Ints]:
    return (runs[first : first + lanes] for first in range(0, runs.size, lanes))
