"""The direct method for a small model, with many runs side by side, one in each lane and on its own stream.

Every propensity is worked out afresh for every event. With few channels that is less work than keeping trees,
since it needs no branch and so uses SIMD instructions. A lane whose run has ended takes the next one.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.compiled.aligned import aligned
from abm.compiled.interpreter import Code, encode, evaluate
from abm.engines.gillespie.faults import DONE, ENDLESS, IMPOSSIBLE, MOST_EVENTS
from abm.engines.monitor import Monitor, observe_event, observe_state
from abm.engines.recorder import Recorder, next_output_time, record
from abm.engines.state import Counts
from abm.samplers.generator import Words, uniform_simd
from abm.samplers.logarithm import take_logs
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import helper, inlined
from patchmodel.parameter_sets.variants import Family
from patchmodel.scenario import system_of

MOST_CHANNELS, LANES = 64, 128
_PATIENCE = 2**22  # events before a run is asked how many more it needs
_IDLE = -1
_CHANNEL = np.dtype(
    [*[(field, "u4") for field in ("source", "target", "slot", "phase", "first", "second")], ("weight", "f8")]
)


class Model(NamedTuple):
    channels: np.ndarray  # the last changes nothing, for a lane that has no event
    codes: tuple[Code, ...]
    varies: Ints  # by phase
    templates: tuple[Floats, ...]  # by phase and parameter set
    weights: Floats  # by parameter set and channel; none if all sets have the channels' own
    end: float


class Lanes(NamedTuple):
    people: Floats  # by state, with a spare one for births and deaths that is always 1
    incidence: Ints  # by slot, with a spare one
    weights: Floats  # by channel, if they differ between the runs
    values: tuple[Floats, ...]  # by phase
    reach: Floats  # by channel: the propensities summed so far, and then three rows of infinity
    streams: Words
    time: Floats
    before: Floats  # the last event's time
    due: Floats  # the next output time, or the time at which to stop
    point: Floats
    chosen: Ints
    run: Ints


class Task(NamedTuple):
    runs: Ints
    member: Ints  # by run of the state: its parameter set
    counts: Counts
    until: float
    recorder: Recorder
    monitor: Monitor
    cancelled: Ints


def make_model(family: Family, slots: Ints) -> Model:
    system = system_of(family.scenario)
    spare_slot = len(system.patches) * len(system.transitions)
    channels = np.zeros(sum(phase.source.size for phase in system.phases), _CHANNEL)
    for field in ("source", "target", "first", "second", "weight"):
        column = np.concatenate([getattr(phase, field) for phase in system.phases])
        channels[field] = column % (system.states + 1) if field in ("source", "target") else column
    channels["slot"][: slots.size] = slots
    channels["phase"][slots.size :], channels["slot"][slots.size :] = 1, spare_slot
    channels = np.append(channels, np.array((system.states, system.states, spare_slot, 0, 0, 0, 0), _CHANNEL))
    codes = tuple(encode(phase.program, system) for phase in system.phases)
    varies, weights = np.array([not phase.is_constant for phase in system.phases], np.int64), np.hstack(family.weights)
    if (weights == weights[0]).all():
        weights = weights[:0]
    templates = tuple(np.array(by_set, order="C") for by_set in family.templates)
    return Model(channels, codes, varies, templates, np.array(weights, order="C"), float(family.scenario.times[-1]))


def make_lanes(model: Model, width: int) -> Lanes:
    channels, spare = model.channels.size, model.channels[-1]
    a, b, c, d = (aligned((width,), np.uint64) for _ in range(4))
    time, before, due, point = (aligned((width,)) for _ in range(4))
    reach = aligned((channels + 3, width), fill=np.inf)
    reach[0] = 0
    return Lanes(
        people=aligned((int(spare["source"]) + 1, width)),
        incidence=aligned((int(spare["slot"]) + 1, width), np.int64),
        weights=aligned((channels, width)) if model.weights.size else np.empty((channels, 0)),
        values=tuple(aligned((by_set.shape[1], width), fill=by_set[0, :, None]) for by_set in model.templates),
        reach=reach,
        streams=(a, b, c, d),
        time=time,
        before=before,
        due=due,
        point=point,
        chosen=aligned((width,), np.int64),
        run=aligned((width,), np.int64),
    )


def simd_events(model: Model, lanes: Lanes, task: Task) -> tuple[int, int, float]:
    """Take each run to `until`, or to where the rule stops it. Returns the first fault, its run and time."""
    width, total, counts, horizon = lanes.time.size, lanes.reach[-4], task.counts, min(task.until, model.end)
    waiting, busy, rounds = 0, 0, 0
    for lane in range(width):
        waiting = _load(model, lanes, lane, task, waiting)
        busy += lanes.run[lane] != _IDLE
    while busy and not task.cancelled[0]:
        _add_up(model, lanes)
        _choose(lanes)
        rounds += 1
        if _any_due(lanes):
            for lane in range(width):
                run, time = lanes.run[lane], lanes.time[lane]
                if time < lanes.due[lane]:
                    continue
                if run == _IDLE:
                    lanes.chosen[lane] = model.channels.size - 1
                    continue
                if math.isnan(time):
                    _store(lanes, lane, counts, lanes.before[lane])
                    return IMPOSSIBLE, run, lanes.before[lane]
                record(task.recorder, run, min(time, horizon), lanes.people[:, lane], lanes.incidence[:, lane])
                lanes.due[lane] = min(next_output_time(task.recorder, run), horizon)
                if time >= horizon:
                    counts.next_event[run], counts.next_channel[run] = time, lanes.chosen[lane]
                    _store(lanes, lane, counts, horizon)
                    waiting = _load(model, lanes, lane, task, waiting)
                    busy, rounds = busy - (lanes.run[lane] == _IDLE), 0
        _fire(model.channels, lanes.chosen, lanes.people, lanes.incidence)
        if task.monitor.is_on:
            for lane in range(width):
                channel, run, time = model.channels[np.uint64(lanes.chosen[lane])], lanes.run[lane], lanes.time[lane]
                if not observe_event(task.monitor, run, channel.source, channel.target, time):
                    _store(lanes, lane, counts, time)
                    waiting = _load(model, lanes, lane, task, waiting)
                    busy, rounds = busy - (lanes.run[lane] == _IDLE), 0
        if rounds % _PATIENCE == _PATIENCE - 1:
            for lane in range(width):
                if lanes.run[lane] != _IDLE and total[lane] * (model.end - lanes.time[lane]) > MOST_EVENTS:
                    _store(lanes, lane, counts, lanes.time[lane])
                    return ENDLESS, lanes.run[lane], lanes.time[lane]
    return DONE, 0, horizon


@inlined
def _add_up(model: Model, lanes: Lanes) -> None:
    """An impossible rate to which someone is exposed makes the sum NaN or infinite, and then the time NaN."""
    spare = lanes.people[-1]
    for lane in range(spare.size):
        spare[lane] = 1
    for phase in range(2):
        if model.varies[phase]:
            evaluate(model.codes[phase], lanes.values[phase], lanes.people, 0.0)
    # With a constant for `by_lane`, each call is compiled without the other's branches.
    if model.weights.size:
        _sum_propensities(model, lanes, True)
    else:
        _sum_propensities(model, lanes, False)


@inlined
def _sum_propensities(model: Model, lanes: Lanes, by_lane: bool) -> None:
    for k in range(model.channels.size - 1):
        channel = model.channels[k]
        weight, people, before, after = channel.weight, lanes.people[channel.source], lanes.reach[k], lanes.reach[k + 1]
        weights = lanes.weights[k]
        if channel.first == channel.second == 0:
            for lane in range(people.size):
                after[lane] = before[lane] + (weights[lane] if by_lane else weight) * people[lane]
            continue
        first, second = lanes.values[channel.phase][channel.first], lanes.values[channel.phase][channel.second]
        for lane in range(people.size):
            rate = (weights[lane] if by_lane else weight) * first[lane] * second[lane]
            propensity = rate * people[lane] if rate >= 0 else np.nan
            after[lane] = before[lane] + (propensity if people[lane] else 0.0)


@inlined
def _choose(lanes: Lanes) -> None:
    """The next event's time, and its channel: the number of partial sums below a random point."""
    total, time, point, chosen = lanes.reach[-4], lanes.time, lanes.point, lanes.chosen
    for lane in range(time.size):
        point[lane] = 1 - uniform_simd(lanes.streams, lane)
    take_logs(point, lanes.before)
    for lane in range(time.size):
        lanes.before[lane] = time[lane]
        time[lane] += (1e-300 - point[lane]) / total[lane] + 0 * total[lane]  # never 0 / 0; 0 * inf is NaN
    for lane in range(time.size):
        point[lane], chosen[lane] = uniform_simd(lanes.streams, lane) * total[lane], 0
    for k in range(1, len(lanes.reach) - 4, 4):  # four at once, since starting a loop costs as much as running it
        a, b, c, d = lanes.reach[k], lanes.reach[k + 1], lanes.reach[k + 2], lanes.reach[k + 3]
        for lane in range(time.size):
            at = point[lane]
            chosen[lane] += (a[lane] <= at) + (b[lane] <= at) + (c[lane] <= at) + (d[lane] <= at)


@inlined
def _any_due(lanes: Lanes) -> bool:
    """One test finds an output, the end, an idle lane and NaN."""
    early = 0
    for lane in range(lanes.time.size):
        early += lanes.time[lane] < lanes.due[lane]
    return early < lanes.time.size


@helper
def _fire(channels: np.ndarray, chosen: Ints, people: Floats, incidence: Ints) -> None:
    """A function of its own, without branches, so that all it needs stays in registers."""
    for lane in range(chosen.size):
        channel = channels[np.uint64(chosen[lane])]
        source, target, slot = channel.source, channel.target, channel.slot
        people[source, lane] -= 1
        people[target, lane] += 1
        incidence[slot, lane] += 1


@helper
def _load(model: Model, lanes: Lanes, lane: int, task: Task, waiting: int) -> int:
    """Give the lane the first of the waiting runs that has events to draw. Returns how many runs are taken."""
    counts = task.counts
    while waiting < task.runs.size and not _resume(model, task, task.runs[waiting]):
        waiting += 1
    lanes.run[lane], lanes.due[lane], lanes.chosen[lane] = _IDLE, -np.inf, model.channels.size - 1
    if waiting == task.runs.size:
        return waiting
    run = lanes.run[lane] = task.runs[waiting]
    lanes.time[lane] = counts.time[run]
    lanes.due[lane] = min(next_output_time(task.recorder, run), task.until, model.end)
    for state in range(len(lanes.people) - 1):
        lanes.people[state, lane] = counts.people[run, state]
    for slot in range(counts.incidence.shape[1]):
        lanes.incidence[slot, lane] = counts.incidence[run, slot]
    for word in range(4):
        lanes.streams[word][lane] = counts.streams[run, word]
    if len(model.templates[0]) > 1:
        for phase in range(2):
            for k in range(len(lanes.values[phase])):
                lanes.values[phase][k, lane] = model.templates[phase][task.member[run], k]
    if model.weights.size:
        for k in range(model.weights.shape[1]):
            lanes.weights[k, lane] = model.weights[task.member[run], k]
    return waiting + 1


@inlined
def _resume(model: Model, task: Task, run: int) -> bool:
    """Carry out the event that was drawn before a pause, if its time has come. Returns whether the run goes on."""
    counts, monitor, horizon = task.counts, task.monitor, min(task.until, model.end)
    people, incidence, time = counts.people[run], counts.incidence[run], counts.next_event[run]
    record(task.recorder, run, counts.time[run], people, incidence)
    if monitor.is_on and not observe_state(monitor, run, people, counts.time[run]):
        return False
    if math.isnan(time):
        return True
    counts.time[run] = min(time, horizon)
    record(task.recorder, run, counts.time[run], people, incidence)
    if time >= horizon:
        return False
    channel, spare = model.channels[counts.next_channel[run]], model.channels[-1]
    if channel.source != spare.source:
        people[channel.source] -= 1
    if channel.target != spare.target:
        people[channel.target] += 1
    if channel.slot != spare.slot:
        incidence[channel.slot] += 1
    counts.next_event[run] = np.nan
    return not monitor.is_on or observe_event(monitor, run, channel.source, channel.target, time)


@helper
def _store(lanes: Lanes, lane: int, counts: Counts, time: float) -> None:
    run = lanes.run[lane]
    counts.time[run] = time
    for state in range(len(lanes.people) - 1):
        counts.people[run, state] = lanes.people[state, lane]
    for slot in range(counts.incidence.shape[1]):
        counts.incidence[run, slot] = lanes.incidence[slot, lane]
    for word in range(4):
        counts.streams[run, word] = lanes.streams[word][lane]
