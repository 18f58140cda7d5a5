"""A phase laid out for the kernel."""

from typing import NamedTuple

import numpy as np

from abm.compiled.alias import pair_up
from abm.compiled.interpreter import Code, encode
from abm.compiled.jit import call_kernel
from abm.compiled.laws import make_laws
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.system import OUTSIDE, Phase, System

# Records keep what one draw needs behind one pointer. Unsigned indices spare Numba's test for negative
# ones. The dead go to a spare state. `slot` is where the channel's people are counted as they pass.
_ENDS = [("source", "u4"), ("target", "u4"), ("slot", "u4")]
RATED = np.dtype([*_ENDS, ("exits", "u4"), ("first", "u4"), ("second", "u4"), ("weight", "f8")])
# With several exits, `target` is the first of the state's forks, and `law` is that of leaving by any.
FIXED = np.dtype([*_ENDS, ("exits", "u4"), ("law", "u4")])
FORK = np.dtype([("target", "u4"), ("slot", "u4"), ("law", "u4")])  # `law`: given that no earlier one was taken
ALIAS = np.dtype([("keep", "f8"), ("jump", "i8")])
HEAD = 3  # the likeliest third of a state's forks take most of its travellers, and the rest are its tail


class Plan(NamedTuple):
    code: Code
    births: np.ndarray  # RATED
    varying: np.ndarray  # RATED: the exits of states where some rate changes
    channels: Ints  # of the births, and then of those exits
    fixed: np.ndarray  # FIXED: the other states
    forks: np.ndarray  # FORK, the likeliest first
    aliases: np.ndarray  # ALIAS: for all of a state's forks, and for its tail
    laws: np.ndarray
    tables: Streams
    most_exits: int  # of the varying
    step: float
    exponential: bool
    counted: bool  # whether anyone asks how many pass


def make_plan(phase: Phase, system: System, step: float, slots: Ints | None) -> Plan:
    """`slots` is by channel."""
    exponential, is_birth = system.rule == "exponential", phase.source == OUTSIDE
    varies = np.isin(phase.source, phase.source[phase.varies]) & ~is_birth
    columns = {
        "source": phase.source % (system.states + 1),
        "target": phase.target % (system.states + 1),
        "slot": np.zeros(phase.source.size, np.int64) if slots is None else slots,
        "exits": np.bincount(phase.source + 1)[phase.source + 1],
        **{field: getattr(phase, field) for field in ("weight", "first", "second")},
    }
    steady = np.flatnonzero(~is_birth & ~varies)
    steady = steady[np.lexsort((-phase.weight[steady], phase.source[steady]))]
    _, starts, owner = np.unique(phase.source[steady], return_index=True, return_inverse=True)
    several = columns["exits"][steady] > 1
    fixed, forks = _records(FIXED, columns, steady[starts]), _records(FORK, columns, steady[several])
    fixed["target"] = np.where(several[starts], several.cumsum()[starts] - 1, fixed["target"])
    hazards, shares = np.bincount(owner, phase.weight[steady]) * step, phase.weight[steady[several]]
    aliases, most = np.zeros((2, forks.size), ALIAS), int(fixed["exits"].max(initial=1))
    call_kernel(_share_out, fixed, shares, aliases, np.empty(most), *np.empty((2, most), np.int64))
    laws, tables, law = make_laws(
        np.append(-np.expm1(-hazards) if exponential else hazards.clip(0, 1), shares),
        system.initial.sum(),
    )
    fixed["law"], forks["law"] = np.split(law, [fixed.size])
    return Plan(
        encode(phase.program, system),
        _records(RATED, columns, is_birth),
        _records(RATED, columns, varies),
        np.flatnonzero(is_birth | varies),
        fixed,
        forks,
        aliases,
        laws,
        tables,
        int(columns["exits"][varies].max(initial=1)),
        step,
        exponential,
        slots is not None,
    )


def _records(kind: np.dtype, columns: dict[str, np.ndarray], chosen: Ints | Mask) -> np.ndarray:
    records = np.zeros(columns["source"][chosen].size, kind)
    for field in columns.keys() & set(kind.names or ()):
        records[field] = columns[field][chosen]
    return records


def _share_out(
    fixed: np.ndarray, rates: Floats, aliases: np.ndarray, height: Floats, other: Ints, waiting: Ints
) -> None:
    """Fill in the alias tables, and replace each fork's rate by its chance among those that are left."""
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
