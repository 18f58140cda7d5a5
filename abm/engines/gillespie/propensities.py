"""Each group of channels' propensity, or its upper bound where the group is `bounded`."""

from typing import NamedTuple

import numpy as np

from abm.engines.gillespie.interval_arithmetic import product_bounds
from abm.engines.gillespie.layout import Layout
from abm.engines.gillespie.sum_trees import add_up, set_weight
from abm.engines.gillespie.values import Enclosure, fresh_values, refresh_values, update_values, work_out
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined
from patchmodel.expressions.program import PEOPLE, TIME

# Where the event loop was when it paused. It means nothing unless `is_current`.
PROGRESS = np.dtype(
    [
        ("width", "f8"),
        ("stop", "f8"),
        ("accepted", "i8"),
        ("rejected", "i8"),
        ("events", "i8"),
        ("stale", "?"),
        ("is_current", "?"),
    ],
    align=True,
)


class Workspace(NamedTuple):
    """All that follows from one run's state, kept up to date from event to event."""

    people: Ints  # by state, with the spare one
    present: Ints  # by input
    values: np.ndarray
    masses: Floats  # each group's tree of weight times people by bundle, from twice its `start`
    firing: Floats  # the tree over the groups
    progress: np.ndarray  # one PROGRESS


def make_workspace(layout: Layout, template: Floats, inputs: int) -> Workspace:
    trees = np.zeros(2 * layout.bundles.size), np.zeros(2 * max(layout.groups.size, 1))
    people, present = np.ones(len(layout.presence), np.int64), np.zeros(inputs, np.int64)
    return Workspace(people, present, fresh_values(template), *trees, np.zeros(1, PROGRESS))


@helper
def count_people(layout: Layout, work: Workspace, people: Ints) -> None:
    for k in range(work.present.size):
        work.present[k] = 0
    for state in range(people.size):
        for way in range(layout.presence.shape[1]):
            if layout.presence[state, way] >= 0:
                work.present[layout.presence[state, way]] += people[state]
    for k in range(work.present.size):
        work.values[PEOPLE + k].value = work.present[k] / layout.size
    for k in range(layout.bundles.size):
        bundle = layout.bundles[k]
        work.masses[layout.groups[bundle.group].stop + k] = bundle.weight * people[bundle.source]
    for k in range(layout.groups.size):
        group = layout.groups[k]
        add_up(work.masses[2 * group.start : 2 * group.stop])


@helper
def refresh(layout: Layout, work: Workspace, enclosure: Enclosure) -> bool:
    """Work out every propensity for a new enclosure. Returns whether every rate is possible at its start."""
    refresh_values(layout.slots, layout.terms, work.values, enclosure)
    possible = True
    for k in range(layout.groups.size):
        group = layout.groups[k]
        work.firing[(work.firing.size >> 1) + k] = _propensity(group, work)
        possible &= 0 <= _exact(group, work) < np.inf
    add_up(work.firing)
    return possible


@inlined
def move_one(layout: Layout, work: Workspace, people: Ints, source: int, target: int) -> bool:
    """Carry out an event. Returns whether every total is still in its enclosure."""
    enclosed = True
    for side in range(2):
        state, change = (source, -1) if side == 0 else (target, 1)
        if state == people.size - 1:
            continue
        people[state] += change
        for j in range(layout.bundles_of_state.start[state], layout.bundles_of_state.start[state + 1]):
            k = layout.bundles_of_state.item[j]
            bundle = layout.bundles[k]
            group = layout.groups[bundle.group]
            set_weight(
                work.masses[2 * group.start : 2 * group.stop], np.int64(k) - group.start, bundle.weight * people[state]
            )
            set_weight(work.firing, bundle.group, _propensity(group, work))
        for way in range(layout.presence.shape[1]):
            where = layout.presence[state, way]
            if where < 0:
                continue
            work.present[where] += change
            work.values[PEOPLE + where].value = work.present[where] / layout.size
            slots, groups = layout.slots_of_input, layout.groups_of_input
            changed = slots.item[slots.start[where] : slots.start[where + 1]]
            enclosed &= update_values(layout.slots, layout.terms, layout.feeds, work.values, changed)
            for j in range(groups.start[where], groups.start[where + 1]):
                set_weight(work.firing, groups.item[j], _propensity(layout.groups[groups.item[j]], work))
    return enclosed


@helper
def exact_propensity(layout: Layout, work: Workspace, k: int, time: float) -> float:
    work.values[TIME].value = time
    needed = layout.slots_of_group
    for j in range(needed.start[k], needed.start[k + 1]):
        work_out(layout.slots, layout.terms, work.values, needed.item[j])
    return _exact(layout.groups[k], work)


@inlined
def _exact(group: np.record, work: Workspace) -> float:
    mass = work.masses[2 * group.start + 1]
    return mass * work.values[group.first].value * work.values[group.second].value if mass else 0.0


@inlined
def _propensity(group: np.record, work: Workspace) -> float:
    """NaN for an impossible rate, which spoils the total, so that one test per event finds it."""
    mass = work.masses[2 * group.start + 1]
    if mass == 0:
        return 0.0
    first, second = work.values[group.first], work.values[group.second]
    if group.bounded:
        rate = product_bounds(first.low, first.high, second.low, second.high)[1]
    else:
        rate = first.value * second.value
    return mass * rate if rate >= 0 else np.nan
