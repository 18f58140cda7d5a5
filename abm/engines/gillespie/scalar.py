"""The event loop for any model, one run at a time: the direct method on sum trees, with propensity bounds.

Where a rate is `bounded`, events are proposed at its bound and accepted in proportion (the thinning of Lewis and
Shedler, 1979), which is exact for any enclosure. Enclosures shrink when many are rejected, and grow again when few are.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.compiled.memory import signed
from abm.compiled.references import by_reference
from abm.engines.gillespie.conditions import Wiring, alarm_rings
from abm.engines.gillespie.faults import DONE, ENDLESS, IMPOSSIBLE, MOST_EVENTS
from abm.engines.gillespie.layout import Layout
from abm.engines.gillespie.propensities import Workspace, count_people, exact_propensity, move_one, refresh
from abm.engines.gillespie.sum_trees import pick
from abm.engines.gillespie.values import Enclosure
from abm.engines.monitor import Monitor, observe_event, observe_state
from abm.engines.recorder import Recorder, next_output_time, record
from abm.engines.state import Counts
from abm.samplers.generator import uniform
from abm.streams import Streams
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import helper, inlined
from patchmodel.interventions.timeline import ScheduleState

_CHECK_EVERY = 2**16
_PATIENCE = 2**27  # events before a run is asked how many more it needs
_NARROWEST = 1e-13


class Model(NamedTuple):
    layout: Layout
    wiring: Wiring
    uses_time: bool
    end: float


def scalar_events(
    model: Model,
    work: Workspace,
    runs: Ints,
    counts: Counts,
    schedule: ScheduleState,
    until: float,
    recorder: Recorder,
    monitor: Monitor,
    cancelled: Ints,
) -> tuple[int, int, float]:
    """Take each run to `until`, to its next intervention, or to where the rule stops it.

    Returns the first fault, its run and time.
    """
    model, work, counts = by_reference(model), by_reference(work), by_reference(counts)
    recorder, monitor = by_reference(recorder), by_reference(monitor)
    for k in range(runs.size):
        run = runs[k]
        if k > 0 or not work.progress[0].is_current:
            _load(model, work, run, counts, schedule)
        fault, time = _events(model, work, run, counts, schedule, until, recorder, monitor, cancelled)
        for state in range(work.people.size - 1):
            counts.people[run, state] = work.people[state]
        if fault != DONE:
            return fault, run, time
        counts.time[run] = time
    return DONE, 0, until


@inlined
def _load(model: Model, work: Workspace, run: int, counts: Counts, schedule: ScheduleState) -> None:
    """A waiting time has no memory, so drawing it afresh is exact."""
    for state in range(work.people.size - 1):
        work.people[state] = counts.people[run, state]
    settings = model.wiring.settings
    for k in range(settings.shape[1]):
        work.values[settings[0, k]].value = schedule.settings[run, settings[1, k]]
    count_people(model.layout, work, work.people)
    progress, counts.next_event[run] = work.progress[0], np.nan
    progress.width, progress.stale, progress.events = 1.0, True, 0


@helper
def _events(
    model: Model,
    work: Workspace,
    run: int,
    counts: Counts,
    schedule: ScheduleState,
    until: float,
    recorder: Recorder,
    monitor: Monitor,
    cancelled: Ints,
) -> tuple[int, float]:
    """`until` has no say in any draw: a proposal that lies beyond it is kept for the next call."""
    layout, firing, people, progress, end = model.layout, work.firing, work.people, work.progress[0], model.end
    time, proposed, incidence, due = (
        counts.time[run],
        counts.next_event[run],
        counts.incidence[run],
        schedule.until[run],
    )
    # An output at the time of an intervention waits for it.
    horizon, latest_output = min(due, end), np.nextafter(due, -np.inf)
    stream = counts.streams[run]
    width, stop, stale = progress.width, progress.stop, progress.stale
    accepted, rejected, events = progress.accepted, progress.rejected, progress.events
    record(recorder, run, time, people, incidence)
    next_output, listening, alarmed = next_output_time(recorder, run), schedule.listening[run], False
    running = not monitor.is_on or observe_state(monitor, run, people, time)
    while running and time < horizon and not alarmed and not cancelled[0]:
        if math.isnan(proposed):
            if stale or not firing[1] < np.inf:
                while True:
                    stop = min(time + width * end / 16, horizon) if model.uses_time else horizon
                    if not refresh(layout, work, Enclosure(time, stop, width / 4)):
                        return IMPOSSIBLE, time
                    if firing[1] < np.inf:
                        break
                    width /= 2
                    if width < _NARROWEST:
                        return IMPOSSIBLE, time + 2 * (stop - time)
                stale, accepted, rejected = False, 0, 0
            wait = -math.log(1 - uniform(stream)) / firing[1] if firing[1] > 0 else np.inf
            proposed = min(time + wait, stop)
        time = min(proposed, until)
        if time >= next_output:
            record(recorder, run, min(time, latest_output), people, incidence)
            next_output = next_output_time(recorder, run)
        if proposed > until:
            break
        proposed, stale = np.nan, time == stop
        wasteful = 30 + layout.slots.size // 4 + accepted  # the rejections that cost as much as a refresh
        if not stale:
            k = pick(firing, uniform(stream))
            if layout.groups[k].bounded:
                exact = exact_propensity(layout, work, k, time)
                if not 0 <= exact < np.inf:
                    return IMPOSSIBLE, time
                if uniform(stream) * firing[(firing.size >> 1) + k] >= exact:
                    rejected += 1
                    if rejected > wasteful:
                        width, stale = max(width / 2, _NARROWEST), True
                    continue
            source, target, slot = _pick_channel(layout, work, layout.groups[k], stream)
            if slot < incidence.size:
                incidence[slot] += 1
            stale = not move_one(layout, work, people, source, target)
            accepted, events = accepted + 1, events + 1
            if monitor.is_on:
                running = observe_event(monitor, run, source, target, time)
            alarmed = listening and alarm_rings(model.wiring, layout, work)
            if events % _CHECK_EVERY == 0 and events >= _PATIENCE and firing[1] * (end - time) > MOST_EVENTS:
                return ENDLESS, time
        if stale and 2 * rejected < wasteful:
            width = min(2 * width, 1.0)
    if alarmed:
        schedule.until[run] = time
    counts.next_event[run], progress.width, progress.stop, progress.stale = proposed, width, stop, stale
    progress.accepted, progress.rejected, progress.events = accepted, rejected, events
    return DONE, time


@inlined
def _pick_channel(layout: Layout, work: Workspace, group: np.record, stream: Streams) -> tuple[int, int, int]:
    several = group.stop - group.start > 1
    bundle = layout.bundles[
        group.start + (pick(work.masses[2 * group.start : 2 * group.stop], uniform(stream)) if several else 0)
    ]
    low, high = signed(bundle.start), signed(bundle.stop) - 1
    if low < high:
        point = uniform(stream) * bundle.weight
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if point >= layout.channels[middle].reach else (low, middle)
    return signed(bundle.source), signed(layout.channels[low].target), layout.channels[low].slot
