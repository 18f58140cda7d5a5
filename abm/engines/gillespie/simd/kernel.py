"""The event loop. In each round every lane has one event, and a lane whose run is over takes the next run."""

from typing import NamedTuple

import numpy as np

from abm.compiled.memory import load, unsigned
from abm.compiled.references import by_reference
from abm.compiled.vectors import WIDTH, lowest_lane
from abm.engines.gillespie.faults import DONE, ENDLESS, IMPOSSIBLE, MOST_EVENTS
from abm.engines.gillespie.simd.lanes import (
    IDLE,
    LANES,
    Lanes,
    close_up,
    load_run,
    people_and_incidence,
    rows_of,
    state_in,
    store_run,
)
from abm.engines.gillespie.simd.model import ALARM, DUE, HIGH, IN_GAP, LAST, NEXT, NOTHING, SPAN, TIME, UNSOUND, Model
from abm.engines.gillespie.simd.next_events import draw_next_events, draw_numbers
from abm.engines.gillespie.simd.windows import SHORTEST, channel_in_gap, open_window, total_at
from abm.engines.monitor import Monitor, observe_event, observe_state
from abm.engines.recorder import Recorder, next_output_time, record
from abm.engines.state import Counts
from abm.samplers.generator import uniform
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined
from patchmodel.interventions.timeline import ScheduleState

_PATIENCE = 2**22  # events before a run is asked how many more it needs


class Task(NamedTuple):
    runs: Ints
    member: Ints  # by run of the state: its parameter set
    counts: Counts
    schedule: ScheduleState
    until: float
    recorder: Recorder
    monitor: Monitor
    cancelled: Ints


def simd_events(model: Model, lanes: Lanes, task: Task) -> tuple[int, int, float]:
    """Take each run to `until`, to its next intervention, or to where the rule stops it.

    Returns the first fault, its run and time.
    """
    model, lanes, task = by_reference(model), by_reference(lanes), by_reference(task)
    busy, taken, rounds, wanting = min(task.runs.size, LANES), 0, 0, -1
    while busy and not task.cancelled[0]:
        wanting, any_idle = wanting & (-1 if busy == LANES else (1 << busy) - 1), False
        while wanting:
            lane = lowest_lane(wanting)
            if lanes.run[lane] == IDLE and taken < task.runs.size:
                _begin(model, lanes, lane, task, task.runs[taken])
                taken, rounds = taken + 1, 0
            run = lanes.run[lane]
            if run != IDLE and not _attend(model, lanes, lane, task):
                store_run(model, lanes, lane, task.counts, rows_of(model, lanes, lane)[NEXT], np.nan)
                return IMPOSSIBLE, run, task.counts.time[run]
            if lanes.run[lane] != IDLE or taken == task.runs.size:
                wanting, any_idle = wanting & (wanting - 1), any_idle or lanes.run[lane] == IDLE
        if any_idle:
            busy = close_up(model, lanes, busy)
        if busy:
            wanting, rounds = _rounds(model, lanes, busy, task.monitor, rounds)
        if rounds == _PATIENCE:
            for lane in range(busy):
                rows, run, rounds = rows_of(model, lanes, lane), lanes.run[lane], 0
                if total_at(model, rows, rows[LAST]) * (model.end - rows[LAST]) > MOST_EVENTS:
                    store_run(model, lanes, lane, task.counts, rows[LAST], np.nan)
                    return ENDLESS, run, rows[LAST]
    return DONE, 0, task.until


@helper
def _rounds(model: Model, lanes: Lanes, busy: int, monitor: Monitor, rounds: int) -> tuple[int, int]:
    """Carry out the drawn events and draw the next, until some lanes need attention. Returns those, and the rounds."""
    wanting, in_use, stop = 0, -1 if busy == LANES else (1 << busy) - 1, min(rounds + 4096, _PATIENCE)
    while not wanting & in_use and rounds < stop:
        wanting, rounds = 0, rounds + 1
        if busy == 1:
            _fire(model, lanes, lanes.rows, 0, 1, monitor)
            draw_numbers(lanes.streams, lanes.rows, 0, load(lanes.rows, 0, 1))
            wanting = draw_next_events(model, lanes, lanes.rows, 0, load(lanes.rows, 0, 1))
            continue
        for first in range(0, busy, WIDTH):
            rows = rows_of(model, lanes, first)
            draw_numbers(lanes.streams, rows, first, load(rows, 0, WIDTH))
            _fire(model, lanes, rows, first, min(busy - first, WIDTH), monitor)
        for first in range(0, busy, WIDTH):
            rows = rows_of(model, lanes, first)
            wanting |= draw_next_events(model, lanes, rows, first, load(rows, 0, WIDTH)) << first
    return wanting, rounds


@inlined
def _fire(model: Model, lanes: Lanes, rows: Floats, first: int, count: int, monitor: Monitor) -> None:
    for k in range(unsigned(count)):
        channel = model.channels[unsigned(lanes.chosen[unsigned(first) + k])]
        source, target, slot = channel.source, channel.target, channel.slot
        rows[source + k] -= 1
        rows[target + k] += 1
        rows[slot + k] += 1
    if monitor.is_on:
        _observe(model, lanes, rows, first, count, monitor)


@helper
def _observe(model: Model, lanes: Lanes, rows: Floats, first: int, count: int, monitor: Monitor) -> None:
    """A run that the rule stops still draws its next event, and keeps that for when it goes on."""
    for k in range(count):
        channel = model.channels[unsigned(lanes.chosen[unsigned(first + k)])]
        source, target = state_in(channel.source), state_in(channel.target)
        if not observe_event(monitor, lanes.run[unsigned(first + k)], source, target, rows[NEXT + k]):
            rows[DUE + k] = -np.inf


@helper
def _begin(model: Model, lanes: Lanes, lane: int, task: Task, run: int) -> None:
    counts = task.counts
    load_run(model, lanes, lane, run, task.member[run], counts, task.schedule)
    _record(model, rows_of(model, lanes, lane), task.recorder, run, counts.time[run])
    if task.monitor.is_on:
        observe_state(task.monitor, run, counts.people[run], counts.time[run])


@helper
def _attend(model: Model, lanes: Lanes, lane: int, task: Task) -> bool:
    """Do all that comes before the lane's next event, or store its run. False if a rate is impossible at NEXT.

    `until` has no say in any draw: an event that lies beyond it is kept for the next call.
    """
    rows, run, due = rows_of(model, lanes, lane), lanes.run[lane], task.schedule.until[lanes.run[lane]]
    drawn, horizon = lanes.chosen[lane] - model.stop, min(due, model.end)
    if drawn == ALARM:
        task.schedule.until[run] = rows[LAST]
    if drawn == ALARM or task.monitor.outcomes.stopped[run]:
        store_run(model, lanes, lane, task.counts, rows[LAST], np.nan if drawn == ALARM else rows[NEXT])
        return True
    window_ends = rows[NEXT] >= rows[TIME + HIGH]
    if window_ends:
        rows[NEXT], lanes.chosen[lane] = rows[TIME + HIGH], model.stop + NOTHING
    time = rows[NEXT]
    # An output at the time of an intervention waits for it.
    _record(model, rows, task.recorder, run, min(time, task.until, np.nextafter(due, -np.inf)))
    if time > task.until or time >= horizon:
        store_run(model, lanes, lane, task.counts, min(time, task.until), time if time > task.until else np.nan)
        return True
    if window_ends or drawn in (IN_GAP, UNSOUND):
        if not total_at(model, rows, time) < np.inf:
            return False
        if window_ends:
            open_window(model, rows, time, 2 * rows[SPAN], horizon)
        elif drawn == IN_GAP:
            lanes.chosen[lane] = channel_in_gap(model, rows, uniform(lanes.streams[:, lane]))
            open_window(model, rows, time, rows[SPAN] / 2, horizon)
        elif rows[SPAN] > SHORTEST * model.end:
            open_window(model, rows, time, rows[SPAN] / 2, horizon)
        else:
            rows[NEXT] += 2 * rows[SPAN]
            return False
    rows[DUE] = min(next_output_time(task.recorder, run), rows[TIME + HIGH], task.until)
    return True


@helper
def _record(model: Model, rows: Floats, recorder: Recorder, run: int, time: float) -> None:
    people, incidence = people_and_incidence(model, rows)
    record(recorder, run, time, people, incidence)
