"""A phase's channels, laid out for the kernels. No parameter's value is part of it."""

from typing import NamedTuple

import numpy as np

from abm.compiled.code import STEADY, Code, encode, followed
from abm.compiled.vectors import WIDTH, Vector
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import inlined
from patchmodel.system import Phase, System

# Unsigned indices spare Numba's test for negative ones. Births come from a spare state, and the dead go to it. `slot`
# is where the channel's people are counted as they pass.
CHANNEL = np.dtype([("source", "u4"), ("target", "u4"), ("slot", "u4")])
FACTORS = np.dtype([("first", "u4"), ("second", "u4")])


class Plan(NamedTuple):
    code: Code
    channels: np.ndarray
    factors: np.ndarray  # by channel
    first_exit: np.ndarray  # by state, and one more: its first channel. Those before the first state's are births.
    sources: np.ndarray  # the states that have exits
    varying: np.ndarray  # those of them with a rate that follows people or time
    noise: Ints  # the program's
    is_exponential: bool
    is_counted: bool  # whether incidence is


def make_plan(phase: Phase, system: System, slots: Ints | None) -> Plan:
    """`slots` is by channel."""
    follows, factors = followed(phase.program, system), np.zeros(phase.source.size, FACTORS)
    factors["first"], factors["second"] = phase.first, phase.second
    first_exit = np.searchsorted(phase.source, np.arange(system.states + 1))
    varies = np.append(0, np.cumsum((follows[phase.first] | follows[phase.second]) != STEADY))
    return Plan(
        encode(phase.program, system, phase.first, phase.second),
        channels_between(phase.source, phase.target, system, 0 if slots is None else slots),
        factors,
        np.pad(first_exit.astype(np.uint32), (0, WIDTH))[:-WIDTH],  # with room for a vector to end in
        np.flatnonzero(np.diff(first_exit)).astype(np.uint32),
        np.flatnonzero(np.diff(varies[first_exit])).astype(np.uint32),
        np.array(phase.program.noise, np.int64, order="C"),
        system.rule == "exponential",
        slots is not None,
    )


@inlined
def first_part(channels: Vector) -> Vector:
    """Where a range of so many is split: at the largest power of 2 below that. It takes a number too."""
    ones = channels - 1
    for shift in (1, 2, 4, 8, 16):
        ones |= ones >> shift
    return ones - (ones >> 1)


def channels_between(source: Ints, target: Ints, system: System, slots: Ints | int = 0) -> np.ndarray:
    channels, spare = np.zeros(source.size, CHANNEL), system.states
    channels["source"], channels["target"], channels["slot"] = source % (spare + 1), target % (spare + 1), slots
    return channels
