"""The compiled event loop for any model, one run at a time."""

import math

import numpy as np

from abm.compiled.generator import Words, uniform
from abm.compiled.jit import inlined
from abm.compiled.watching import note_infected, note_state
from abm.engine import Outputs
from abm.fates import Fates, Watch
from abm.gillespie.layout import Layout
from abm.gillespie.pausing import Pause, Wiring, alarm_rings
from abm.gillespie.propensities import Work, count_people, exact_propensity, move_one, refresh
from abm.gillespie.trees import pick
from abm.gillespie.values import Box
from patchmodel.arrays import Floats, Ints

DONE, IMPOSSIBLE, ENDLESS = 0, 1, 2
MOST_EVENTS = 1e12
_CHECK_EVERY = 2**16
_PATIENCE = 2**27  # events before a run is asked how many more it needs


def run_events(
    layout: Layout,
    work: Work,
    streams: Words,
    times: Floats,
    outputs: Outputs,
    watch: Watch,
    fates: Fates,
    wiring: Wiring,
    pause: Pause,
    uses_time: bool,
    cancelled: Ints,
) -> tuple[int, int, float]:
    """Take each run from where `fates` has it to its fate or a pause. Returns the first fault, its run and time.

    Where a rate is loose, events are proposed at its bound and accepted in proportion, which is exact
    for any box. Boxes shrink when many are turned down, and grow again when few are.
    """
    firing, watching, end = work.firing, watch.patch.size > 0, times[-1]
    for run in range(len(fates.people)):
        if not pause.going[run]:
            continue
        people, time, until, events, alarmed = fates.people[run], fates.time[run], pause.until[run], 0, False
        output, horizon = _record(outputs, run, pause.output[run], times, time, np.inf, people), min(until, end)
        for k in range(wiring.settings.shape[1]):
            work.values[wiring.settings[0, k]].value = pause.settings[run, wiring.settings[1, k]]
        running = not watching or note_state(watch, fates, run, people, time)
        count_people(layout, work, people)
        width, stop, stale, accepted, rejected = 1.0, time, True, 0, 0
        while running and time < horizon and not alarmed and not cancelled[0]:
            if stale or not firing[1] < np.inf:
                while True:
                    stop = min(time + width * end / 16, horizon) if uses_time else horizon
                    if not refresh(layout, work, Box(time, stop, width / 4)):
                        return IMPOSSIBLE, run, time
                    if firing[1] < np.inf:
                        break
                    width /= 2
                    if width < 1e-13:
                        return IMPOSSIBLE, run, time + 2 * (stop - time)
                stale, accepted, rejected = False, 0, 0
            wait = -math.log(1 - uniform(streams, run)) / firing[1] if firing[1] > 0 else np.inf
            time = min(time + wait, stop)
            output = _record(outputs, run, output, times, time, until, people)
            wasteful = 30 + layout.slots.size // 4 + accepted  # the rejections that cost as much as a refresh
            stale = time == stop
            if not stale:
                k = pick(firing, uniform(streams, run))
                if layout.groups[k].loose:
                    exact = exact_propensity(layout, work, k, time)
                    if not 0 <= exact < np.inf:
                        return IMPOSSIBLE, run, time
                    if uniform(streams, run) * firing[(firing.size >> 1) + k] >= exact:
                        rejected += 1
                        if rejected > wasteful:
                            width, stale = max(width / 2, 1e-13), True
                        continue
                source, target, slot = _pick_channel(layout, work, layout.groups[k], streams, run)
                if outputs.people.size and slot < outputs.incidence.shape[2]:
                    outputs.incidence[run, output, slot] += 1
                stale = not move_one(layout, work, people, source, target)
                accepted, events = accepted + 1, events + 1
                if watching and watch.patch[source] != watch.patch[target]:
                    running = note_infected(watch, fates, run, source, target, time)
                alarmed = pause.listening[run] and alarm_rings(wiring, layout, work)
                if events % _CHECK_EVERY == 0 and events >= _PATIENCE and firing[1] * (end - time) > MOST_EVENTS:
                    return ENDLESS, run, time
            if stale and 2 * rejected < wasteful:
                width = min(2 * width, 1.0)
        fates.time[run], pause.output[run] = time, output
        pause.going[run] = running and (alarmed or time >= until)
    return DONE, 0, end


@inlined
def _record(outputs: Outputs, run: int, output: int, times: Floats, time: float, until: float, people: Ints) -> int:
    """Returns the next output. One at the time of a pause waits for what happens in it."""
    while output < times.size and outputs.people.size and times[output] <= time and times[output] < until:
        for state in range(outputs.column.size):
            outputs.people[run, output, outputs.column[state]] += people[state]
        output += 1
    return output


@inlined
def _pick_channel(layout: Layout, work: Work, group: np.record, streams: Words, run: int) -> tuple[int, int, int]:
    several = group.stop - group.start > 1
    bundle = layout.bundles[
        group.start + (pick(work.masses[2 * group.start : 2 * group.stop], uniform(streams, run)) if several else 0)
    ]
    low, high = np.int64(bundle.start), np.int64(bundle.stop) - 1
    if low < high:
        point = uniform(streams, run) * bundle.weight
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if point >= layout.channels[middle].reach else (low, middle)
    return np.int64(bundle.source), np.int64(layout.channels[low].target), layout.channels[low].slot  # type: ignore[return-value]
