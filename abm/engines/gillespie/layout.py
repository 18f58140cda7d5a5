"""The channels arranged so that an event changes few propensities.

A *group* holds the channels whose rates share the same values, such as every visitor's infection in
one place. Within it, a *bundle* holds those from one state, such as a patch's routes to all others.
An event is drawn as a group, then a bundle, then a channel.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.engines.gillespie.dependencies import Dependencies, Lists, incidence, lists
from patchmodel.arrays import Ints
from patchmodel.system import System

GROUP = np.dtype([("first", "u4"), ("second", "u4"), ("start", "u4"), ("stop", "u4"), ("bounded", "?")], align=True)
BUNDLE = np.dtype([("weight", "f8"), ("source", "u4"), ("group", "u4"), ("start", "u4"), ("stop", "u4")])
CHANNEL = np.dtype([("reach", "f8"), ("target", "u4"), ("slot", "u4")])  # reach: the bundle's weights summed so far


class Layout(NamedTuple):
    """Births come from, and deaths go to, a spare state past the last, which always counts 1."""

    slots: np.ndarray
    terms: Lists  # by sum
    feeds: Lists  # by slot: the sums of exact values that it is a term of
    groups: np.ndarray
    bundles: np.ndarray
    channels: np.ndarray
    presence: Ints  # by state, and by place or home: its input, or -1 if no rate reads it
    bundles_of_state: Lists
    slots_of_input: Lists
    groups_of_input: Lists
    slots_of_group: Lists
    size: float
    order: Ints  # by channel here: its place among both phases' channels


def make_layout(system: System, program: Dependencies, counted_in: Ints) -> Layout:
    spare, slots = system.states, program.slots.size
    source, target = (
        np.concatenate([getattr(phase, column) for phase in system.phases]) for column in ("source", "target")
    )
    first, second = (
        np.concatenate([program.moved(k, getattr(phase, column)) for k, phase in enumerate(system.phases)])
        for column in ("first", "second")
    )
    source, target = source % (spare + 1), target % (spare + 1)
    pairs, group = np.unique(first * slots + second, return_inverse=True)
    keys, bundle = np.unique(group * (spare + 1) + source, return_inverse=True)
    order = np.argsort(bundle, kind="stable")

    groups, bundles, channels = np.zeros(pairs.size, GROUP), np.zeros(keys.size, BUNDLE), np.zeros(order.size, CHANNEL)
    groups["first"], groups["second"] = np.divmod(pairs, slots)
    groups["bounded"] = program.uncertain[groups["first"]] | program.uncertain[groups["second"]]
    bundles["group"], bundles["source"] = np.divmod(keys, spare + 1)
    _set_ranges(groups, bundles["group"])
    _set_ranges(bundles, bundle[order])
    channels["target"] = target[order]
    channels["slot"] = np.append(counted_in, np.full(system.movement.source.size, 2**32 - 1))[order]

    reads = incidence(np.tile(np.arange(pairs.size), 2), np.append(*np.divmod(pairs, slots)), (pairs.size, slots))
    affected = program.affected()
    is_read = system.counts_read.T[system.compartment_of_states]
    layout = Layout(
        program.slots,
        terms=lists(program.terms),
        feeds=lists(program.terms.T @ sparse.diags_array(1.0 * ~program.slots["bounded"])),
        groups=groups,
        bundles=bundles,
        channels=channels,
        presence=np.pad(np.where(is_read, system.inputs_of_states, -1), ((0, 1), (0, 0)), constant_values=-1).copy(),
        bundles_of_state=lists(incidence(bundles["source"], np.arange(keys.size), (spare + 1, keys.size))),
        slots_of_input=lists(affected),
        groups_of_input=lists(affected @ sparse.diags_array(1.0 * ~program.slots["enclosed"]) @ reads.T),
        slots_of_group=lists(program.needed(reads)),
        size=system.size,
        order=order,
    )
    return with_weights(layout, system)


def with_weights(layout: Layout, system: System) -> Layout:
    """Those of this system, which may be any of one family."""
    bundles, channels = layout.bundles.copy(), layout.channels.copy()
    channels["reach"] = np.concatenate([phase.weight for phase in system.phases])[layout.order]
    for start, stop in bundles[bundles["stop"] - bundles["start"] > 1][["start", "stop"]].tolist():
        channels["reach"][start:stop] = channels["reach"][start:stop].cumsum()
    bundles["weight"] = channels["reach"][bundles["stop"] - 1]
    return layout._replace(bundles=bundles, channels=channels)


def _set_ranges(parents: np.ndarray, parent_of_child: np.ndarray) -> None:
    edges = np.searchsorted(parent_of_child, np.arange(parents.size + 1))
    parents["start"], parents["stop"] = edges[:-1], edges[1:]
