"""A phase laid out for the kernels."""

from typing import NamedTuple

import numpy as np

from abm.compiled.interpreter import Code, encode
from abm.samplers.alias import pair_up
from abm.samplers.constant_binomial import Tables, make_samplers
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.compiled.jit import call_kernel
from patchmodel.system import OUTSIDE, Phase, System

# A *fork* is one of several exits from a state. Records keep what one draw needs behind one pointer. Unsigned
# indices spare Numba's test for negative ones. The dead go to a spare state. `slot` is where the channel's people
# are counted as they pass.
_ENDS = [("source", "u4"), ("target", "u4"), ("slot", "u4")]
RATED = np.dtype([*_ENDS, ("exits", "u4"), ("first", "u4"), ("second", "u4")])
# With several exits, `target` is the first of the state's forks, and `sampler` is that of leaving by any.
FIXED = np.dtype([*_ENDS, ("exits", "u4"), ("sampler", "u4")])
FORK = np.dtype([("target", "u4"), ("slot", "u4"), ("sampler", "u4")])  # `sampler`: given that no earlier one was taken
ALIAS = np.dtype([("keep", "f8"), ("jump", "i8")])
HEAD = 3  # the likeliest third of a state's forks take most of its travellers, and the rest are its tail


class Plan(NamedTuple):
    code: Code
    births: np.ndarray  # RATED
    varying: np.ndarray  # RATED: the exits of states where some rate changes
    channels: Ints  # of the births, and then of those exits
    weights: Floats  # of those channels: one column for all lanes, or one for each
    fixed: np.ndarray  # FIXED: the other states
    forks: np.ndarray  # FORK, the likeliest first
    steady: Ints  # the channels out of those states, in that order
    # These two have one row for all lanes, or one for each:
    aliases: np.ndarray  # ALIAS: for all of a state's forks, and for its tail
    samplers: np.ndarray
    differs: Mask  # by sampler: whether it does between lanes
    tables: Streams
    most_exits: int  # of the varying
    step: float
    exponential: bool
    counted: bool  # whether anyone asks how many pass


def has_constant_exits(phase: Phase) -> Mask:
    """By channel: whether no rate out of its source ever changes, so that its draws can be prepared."""
    return (phase.source != OUTSIDE) & ~np.isin(phase.source, phase.source[phase.varies])


def fork_order(source: Ints, weights: Floats) -> Ints:
    """By source, and then the likeliest first. `weights` may have a row for each of many parameter sets."""
    return np.lexsort((-weights, np.broadcast_to(source, weights.shape)))


def make_plan(phase: Phase, system: System, step: float, slots: Ints | None) -> Plan:
    """`slots` is by channel."""
    exponential, is_birth = system.rule == "exponential", phase.source == OUTSIDE
    is_steady = has_constant_exits(phase)
    varies = ~is_steady & ~is_birth
    columns = {
        "source": phase.source % (system.states + 1),
        "target": phase.target % (system.states + 1),
        "slot": np.zeros(phase.source.size, np.int64) if slots is None else slots,
        "exits": np.bincount(phase.source + 1)[phase.source + 1],
        **{field: getattr(phase, field) for field in ("first", "second")},
    }
    steady = np.flatnonzero(is_steady)
    steady = steady[fork_order(phase.source[steady], phase.weight[steady])]
    starts = np.unique(phase.source[steady], return_index=True)[1]
    several = columns["exits"][steady] > 1
    fixed, forks = _records(FIXED, columns, steady[starts]), _records(FORK, columns, steady[several])
    fixed["target"] = np.where(several[starts], several.cumsum()[starts] - 1, fixed["target"])
    tables, (probabilities, aliases) = Tables(), _constant_draws(fixed, phase.weight[steady], step, exponential)
    samplers, sampler = make_samplers(probabilities, system.initial.sum(), tables)
    fixed["sampler"], forks["sampler"] = np.split(sampler, [fixed.size])
    return Plan(
        encode(phase.program, system),
        _records(RATED, columns, is_birth),
        _records(RATED, columns, varies),
        np.flatnonzero(~is_steady),
        phase.weight[~is_steady, None].copy(),
        fixed,
        forks,
        steady,
        aliases[None],
        samplers[None],
        np.zeros(samplers.size, bool),
        tables.joined(),
        int(columns["exits"][varies].max(initial=1)),
        step,
        exponential,
        slots is not None,
    )


def with_constant_rates(plan: Plan, weights: Floats, people: Ints, set_of_lane: Ints) -> Plan:
    """The plan for other parameter sets with the same `fork_order`. Each gets the samplers that it would have alone.

    `weights` is by set and channel, and `people` by set.
    """
    tables, samplers, aliases = Tables(), [], []
    for rates, everyone in zip(weights[:, plan.steady], people, strict=True):
        probabilities, own_aliases = _constant_draws(plan.fixed, rates, plan.step, plan.exponential)
        distinct, sampler = make_samplers(probabilities, everyone, tables)
        samplers.append(distinct[sampler])
        aliases.append(own_aliases)
    fixed, forks, by_set = plan.fixed.copy(), plan.forks.copy(), np.stack(samplers)
    fixed["sampler"], forks["sampler"] = np.split(np.arange(fixed.size + forks.size), [fixed.size])
    rows = set_of_lane if len(weights) > 1 else [0]
    return plan._replace(
        fixed=fixed,
        forks=forks,
        aliases=np.stack(aliases)[rows],
        samplers=by_set[rows],
        differs=(by_set != by_set[0]).any(axis=0),
        tables=tables.joined(),
    )


def _constant_draws(fixed: np.ndarray, rates: Floats, step: float, exponential: bool) -> tuple[Floats, np.ndarray]:
    """The probability of leaving each state and then of each fork, and the forks' alias tables."""
    exits = fixed["exits"].astype(np.int64)
    owner, most = np.repeat(np.arange(fixed.size), exits), int(exits.max(initial=1))
    hazards, conditional = np.bincount(owner, rates) * step, rates[exits[owner] > 1]
    aliases = np.zeros((2, conditional.size), ALIAS)
    call_kernel(_prepare_forks, fixed, conditional, aliases, np.empty(most), *np.empty((2, most), np.int64))
    return np.append(-np.expm1(-hazards) if exponential else hazards.clip(0, 1), conditional), aliases


def _records(kind: np.dtype, columns: dict[str, np.ndarray], chosen: Ints | Mask) -> np.ndarray:
    records = np.zeros(columns["source"][chosen].size, kind)
    for field in columns.keys() & set(kind.names or ()):
        records[field] = columns[field][chosen]
    return records


def _prepare_forks(
    fixed: np.ndarray, rates: Floats, aliases: np.ndarray, height: Floats, other: Ints, waiting: Ints
) -> None:
    """Fill in the alias tables, and replace each fork's rate by its probability among those that are left."""
    for k in range(fixed.size):
        first, stop = np.int64(fixed[k].target), np.int64(fixed[k].target + fixed[k].exits)
        if stop - first == 1:
            continue
        for part in range(2):
            start, total = first + part * (fixed[k].exits // HEAD), 0.0
            for j in range(start, stop):
                total += rates[j]
            for j in range(start, stop):
                height[j - start] = rates[j] * (stop - start) / total
            pair_up(height[: stop - start], other, waiting)
            for j in range(stop - start):
                aliases[part, start + j].keep, aliases[part, start + j].jump = height[j], other[j] - j
        left = 0.0  # summed from the far end, it is never a difference of nearly equal numbers
        for j in range(stop - 1, first - 1, -1):
            left += rates[j]
            rates[j] /= left
