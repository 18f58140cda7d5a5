"""A phase laid out for the kernel: each state's exits as a chain of binomial draws."""

from typing import NamedTuple

import numpy as np

from abm.binomial.chances import rates_to_chances
from abm.compiled.alias import ENTRIES, ROWS, alias_table
from abm.compiled.interpreter import Code, encode
from abm.compiled.jit import call_kernel
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.system import OUTSIDE, Phase, System

_MOST_TABLES = 16  # a megabyte each

# Records keep what one draw needs behind one pointer. Unsigned indices spare Numba's test for
# negative ones. `stop` is where the exits of the next state begin; the dead go to a spare state.
_ENDS = [("source", "u4"), ("target", "u4"), ("stop", "u4")]
RATED = np.dtype([*_ENDS, ("first", "u4"), ("second", "u4"), ("channel", "u4"), ("weight", "f8")])
FIXED = np.dtype([*_ENDS, ("table", "u4"), ("rows", "i8"), ("chance", "f8")])


class Plan(NamedTuple):
    code: Code
    births: np.ndarray  # RATED
    varying: np.ndarray  # RATED: the exits of states where some rate changes
    fixed: np.ndarray  # FIXED: the other exits, each with its chance given that no earlier one was taken
    tables: Streams
    step: float
    exponential: bool


def make_plan(phase: Phase, system: System, step: float) -> Plan:
    exponential = system.rule == "exponential"
    is_birth = phase.source == OUTSIDE
    varies = np.isin(phase.source, phase.source[phase.varies])
    fixed = _records(phase, system, ~is_birth & ~varies, FIXED)
    chances = phase.weight[~is_birth & ~varies]
    call_kernel(_fix_chances, fixed, chances.reshape(-1, 1), step, exponential, np.empty(2), np.zeros(1, np.int64))
    fixed["chance"] = chances
    return Plan(
        encode(phase.program, system),
        _records(phase, system, is_birth, RATED),
        _records(phase, system, ~is_birth & varies, RATED),
        fixed,
        _tabulate(fixed),
        step,
        exponential,
    )


def _records(phase: Phase, system: System, chosen: Mask, kind: np.dtype) -> np.ndarray:
    source, target = phase.source[chosen], phase.target[chosen]
    records = np.zeros(source.size, kind)
    records["source"] = np.where(source == OUTSIDE, system.states, source)
    records["target"] = np.where(target == OUTSIDE, system.states, target)
    records["stop"] = np.searchsorted(source, source, side="right")
    if kind is RATED:
        records["channel"] = np.flatnonzero(chosen)
        for field in ("weight", "first", "second"):
            records[field] = getattr(phase, field)[chosen]
    return records


def _tabulate(fixed: np.ndarray) -> Streams:
    """Alias tables for the chances that most draws use. A draw without a table has 0 `rows`."""
    chances, uses = np.unique(fixed["chance"], return_counts=True)
    chosen = chances[np.argsort(-uses, kind="stable")[:_MOST_TABLES]].tolist()
    for k, chance in enumerate(chosen):
        users = fixed["chance"] == chance
        fixed["table"][users], fixed["rows"][users] = k * ENTRIES, ROWS
    return np.concatenate([np.empty(0, np.uint64), *map(alias_table, chosen)])


def _fix_chances(
    fixed: np.ndarray, rates: Floats, step: float, exponential: bool, scratch: Floats, capped: Ints
) -> None:
    first = 0
    while first < fixed.size:
        rates_to_chances(rates[first : fixed[first].stop], step, exponential, scratch[:1], scratch[1:], capped)
        first = fixed[first].stop
