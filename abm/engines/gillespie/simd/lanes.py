"""The runs that are under way, and how one gets into a lane and out of it."""

import math
from typing import NamedTuple

import numpy as np

from abm.compiled.aligned import aligned
from abm.compiled.code import ON_PEOPLE, STEADY
from abm.compiled.memory import unsigned
from abm.compiled.vectors import WIDTH
from abm.engines.gillespie.simd.model import FIRST_STATE, LAST, LOW, NEXT, NOTHING, SPAN, TIME, Model
from abm.engines.gillespie.simd.rates import work_out
from abm.engines.gillespie.simd.windows import open_window
from abm.engines.state import Counts
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined, merged
from patchmodel.interventions.timeline import ScheduleState

LANES = 64  # several vectors, so that one's events are in memory by the time that it is read again
IDLE = -1


class Lanes(NamedTuple):
    rows: Floats  # all those of the first WIDTH lanes, then of the next
    streams: np.ndarray  # by word and lane
    chosen: Ints  # the next event's channel
    run: Ints


def make_lanes(model: Model) -> Lanes:
    rows, streams = aligned((LANES // WIDTH * model.rows,)), aligned((4, LANES), np.uint64)
    return Lanes(rows, streams, aligned((LANES,), np.int64), np.full(LANES, IDLE))


@merged
def rows_of(model: Model, lanes: Lanes, lane: int) -> Floats:
    return lanes.rows[lane // WIDTH * model.rows + lane % WIDTH :]


@inlined
def state_in(row: int) -> int:
    return unsigned(row - FIRST_STATE) // unsigned(WIDTH)


@merged
def people_and_incidence(model: Model, rows: Floats) -> tuple[Floats, Floats]:
    """The second runs on past the last slot."""
    return rows[FIRST_STATE : model.spare : WIDTH], rows[model.spare + WIDTH :: WIDTH]


@helper
def load_run(
    model: Model, lanes: Lanes, lane: int, run: int, member: int, counts: Counts, schedule: ScheduleState
) -> None:
    """With the event that it drew before a pause. If it has none, its next event is now and changes nothing."""
    rows, lanes.run[lane] = rows_of(model, lanes, lane), run
    people, incidence = people_and_incidence(model, rows)
    for state in range(people.size):
        people[state] = counts.people[run, state]
    for slot in range(counts.incidence.shape[1]):
        incidence[slot] = counts.incidence[run, slot]
    for word in range(4):
        lanes.streams[word, lane] = counts.streams[run, word]
    for k in range(model.constant_rows.size):
        rows[model.constant_rows[k]] = model.constants[member, k]
    for k in range(len(model.settings)):
        rows[model.settings[k, 0]] = schedule.settings[run, model.settings[k, 1]]
    work_out(model, rows, STEADY, ON_PEOPLE)
    rows[LAST], horizon = counts.time[run], min(schedule.until[run], model.end)
    if math.isnan(counts.next_event[run]):
        rows[NEXT], lanes.chosen[lane] = rows[LAST], model.stop + NOTHING
        open_window(model, rows, rows[LAST], np.inf, horizon)
    else:
        rows[NEXT], lanes.chosen[lane] = counts.next_event[run], counts.next_channel[run]
        open_window(model, rows, counts.window[run, 0], counts.window[run, 1], horizon)


@helper
def store_run(model: Model, lanes: Lanes, lane: int, counts: Counts, time: float, next_event: float) -> None:
    rows, run, lanes.run[lane] = rows_of(model, lanes, lane), lanes.run[lane], IDLE
    people, incidence = people_and_incidence(model, rows)
    for state in range(people.size):
        counts.people[run, state] = people[state]
    for slot in range(counts.incidence.shape[1]):
        counts.incidence[run, slot] = incidence[slot]
    for word in range(4):
        counts.streams[run, word] = lanes.streams[word, lane]
    counts.time[run], counts.next_event[run], counts.next_channel[run] = time, next_event, lanes.chosen[lane]
    counts.window[run, 0], counts.window[run, 1] = rows[TIME + LOW], rows[SPAN]


@helper
def close_up(model: Model, lanes: Lanes, busy: int) -> int:
    """Move the last runs into idle lanes, so that long runs drag no empty vectors along. Returns how many are left."""
    for lane in range(busy - 1, -1, -1):
        if lanes.run[lane] == IDLE:
            busy -= 1
            here, last = rows_of(model, lanes, lane), rows_of(model, lanes, busy)
            for row in range(0, model.rows, WIDTH):
                here[row] = last[row]
            for word in range(4):
                lanes.streams[word, lane] = lanes.streams[word, busy]
            lanes.run[lane], lanes.chosen[lane] = lanes.run[busy], lanes.chosen[busy]
    return busy
