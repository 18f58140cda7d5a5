"""The direct method for a small model, with many runs side by side, one in each lane and on its own stream.

Every propensity is worked out afresh for every event. With few channels that is less work than keeping trees,
since it needs no branch and so uses vector instructions. A lane whose run has ended takes the next one.
"""

from typing import NamedTuple

import numpy as np

from abm.compiled.aligned import aligned
from abm.compiled.generator import Words, uniform_abreast
from abm.compiled.interpreter import Code, encode, evaluate
from abm.compiled.jit import helper, inlined
from abm.compiled.logarithm import take_logs
from abm.compiled.watching import note_infected, note_state
from abm.engine import Outputs
from abm.fates import Fates, Watch
from abm.gillespie.kernel import DONE, ENDLESS, IMPOSSIBLE, MOST_EVENTS
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints
from patchmodel.system import System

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


class Lanes(NamedTuple):
    people: Floats  # by state, with a spare one for births and deaths that is always 1
    passed: Ints  # by slot, since the last output
    values: tuple[Floats, ...]  # by phase
    reach: Floats  # by channel: the propensities summed so far, and then three rows of infinity
    streams: Words
    time: Floats
    before: Floats  # the last event's time
    due: Floats  # the next output time, or the end
    point: Floats
    chosen: Ints
    run: Ints
    output: Ints


def make_model(system: System, slots: Ints, spare_slot: int) -> Model:
    channels = np.zeros(sum(phase.source.size for phase in system.phases), _CHANNEL)
    for field in ("source", "target", "first", "second", "weight"):
        column = np.concatenate([getattr(phase, field) for phase in system.phases])
        channels[field] = column % (system.states + 1) if field in ("source", "target") else column
    channels["phase"][slots.size :], channels["slot"][slots.size :], channels["slot"][: slots.size] = (
        1,
        spare_slot,
        slots,
    )
    channels = np.append(channels, np.array((system.states, system.states, spare_slot, 0, 0, 0, 0), _CHANNEL))
    codes = tuple(encode(phase.program, system) for phase in system.phases)
    return Model(channels, codes, np.array([not phase.is_constant for phase in system.phases], np.int64))


def make_lanes(system: System, channels: int, slots: int, width: int) -> Lanes:
    values = tuple(
        aligned((phase.program.template.size, width), fill=phase.program.template[:, None]) for phase in system.phases
    )
    a, b, c, d = (aligned((width,), np.uint64) for _ in range(4))
    time, before, due, point = (aligned((width,)) for _ in range(4))
    chosen, run, output = (aligned((width,), np.int64) for _ in range(3))
    people, reach = aligned((system.states + 1, width)), aligned((channels + 3, width), fill=np.inf)
    reach[0] = 0
    return Lanes(
        people,
        aligned((slots + 1, width), np.int64),
        values,
        reach,
        (a, b, c, d),
        time,
        before,
        due,
        point,
        chosen,
        run,
        output,
    )


def run_abreast(
    model: Model,
    lanes: Lanes,
    streams: Streams,
    times: Floats,
    outputs: Outputs,
    watch: Watch,
    fates: Fates,
    cancelled: Ints,
) -> tuple[int, int, float]:
    """Take each run from its state and time in `fates` to its fate. Returns the first fault, its run and time."""
    width, total, end = lanes.time.size, lanes.reach[-4], times[-1]
    waiting, busy, rounds = 0, 0, 0
    for lane in range(width):
        waiting = _load(model, lanes, lane, waiting, streams, times, watch, fates)
        busy += lanes.run[lane] != _IDLE
    while busy and not cancelled[0]:
        _add_up(model, lanes)
        _choose(lanes)
        rounds += 1
        for lane in range(width if _any_due(lanes) else 0):
            run, time = lanes.run[lane], lanes.time[lane]
            if time < lanes.due[lane]:
                continue
            if run == _IDLE:
                lanes.chosen[lane] = model.channels.size - 1
                continue
            if time != time:
                _unload(lanes, lane, fates, 0.0)
                return IMPOSSIBLE, run, lanes.before[lane]
            _record(lanes, lane, times, outputs)
            if time >= end:
                _unload(lanes, lane, fates, end)
                waiting = _load(model, lanes, lane, waiting, streams, times, watch, fates)
                busy, rounds = busy - (lanes.run[lane] == _IDLE), 0
        _fire(model.channels, lanes.chosen, lanes.people, lanes.passed)
        for lane in range(width if watch.patch.size else 0):
            way, run, time = model.channels[np.uint64(lanes.chosen[lane])], lanes.run[lane], lanes.time[lane]
            moved = watch.patch[way.source] != watch.patch[way.target]
            if moved and not note_infected(watch, fates, run, way.source, way.target, time):
                _unload(lanes, lane, fates, time)
                waiting = _load(model, lanes, lane, waiting, streams, times, watch, fates)
                busy, rounds = busy - (lanes.run[lane] == _IDLE), 0
        for lane in range(width if rounds % _PATIENCE == _PATIENCE - 1 else 0):
            if lanes.run[lane] != _IDLE and total[lane] * (end - lanes.time[lane]) > MOST_EVENTS:
                _unload(lanes, lane, fates, 0.0)
                return ENDLESS, lanes.run[lane], lanes.time[lane]
    return DONE, 0, end


@inlined
def _add_up(model: Model, lanes: Lanes) -> None:
    """An impossible rate to which someone is exposed makes the sum NaN or infinite, and then the time NaN."""
    spare = lanes.people[-1]
    for lane in range(spare.size):
        spare[lane] = 1
    for phase in range(2):
        if model.varies[phase]:
            evaluate(model.codes[phase], lanes.values[phase], lanes.people, 0.0)
    for k in range(model.channels.size - 1):
        way = model.channels[k]
        weight, people, before, after = way.weight, lanes.people[way.source], lanes.reach[k], lanes.reach[k + 1]
        if way.first == way.second == 0:
            for lane in range(people.size):
                after[lane] = before[lane] + weight * people[lane]
            continue
        first, second = lanes.values[way.phase][way.first], lanes.values[way.phase][way.second]
        for lane in range(people.size):
            rate = weight * first[lane] * second[lane]
            propensity = rate * people[lane] if rate >= 0 else np.nan
            after[lane] = before[lane] + (propensity if people[lane] else 0.0)


@inlined
def _choose(lanes: Lanes) -> None:
    """The next event's time, and its channel: the number of partial sums below a random point."""
    total, time, point, chosen = lanes.reach[-4], lanes.time, lanes.point, lanes.chosen
    for lane in range(time.size):
        point[lane] = 1 - uniform_abreast(lanes.streams, lane)
    take_logs(point, lanes.before)
    for lane in range(time.size):
        lanes.before[lane] = time[lane]
        time[lane] += (1e-300 - point[lane]) / total[lane] + 0 * total[lane]  # never 0 / 0; 0 * inf is NaN
    for lane in range(time.size):
        point[lane], chosen[lane] = uniform_abreast(lanes.streams, lane) * total[lane], 0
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
def _fire(channels: np.ndarray, chosen: Ints, people: Floats, passed: Ints) -> None:
    """A function of its own, without branches, so that all it needs stays in registers."""
    for lane in range(chosen.size):
        way = channels[np.uint64(chosen[lane])]
        source, target, slot = way.source, way.target, way.slot
        people[source, lane] -= 1
        people[target, lane] += 1
        passed[slot, lane] += 1


@helper
def _record(lanes: Lanes, lane: int, times: Floats, outputs: Outputs) -> None:
    run, output = lanes.run[lane], lanes.output[lane]
    while output < times.size and times[output] <= lanes.time[lane]:
        for state in range(outputs.column.size if outputs.people.size else 0):
            outputs.people[run, output, outputs.column[state]] += np.int64(lanes.people[state, lane])
        for slot in range(outputs.incidence.shape[2] if outputs.people.size else 0):
            outputs.incidence[run, output, slot], lanes.passed[slot, lane] = lanes.passed[slot, lane], 0
        output += 1
    lanes.output[lane], lanes.due[lane] = output, times[min(output, times.size - 1)]


@helper
def _load(
    model: Model, lanes: Lanes, lane: int, run: int, streams: Streams, times: Floats, watch: Watch, fates: Fates
) -> int:
    """Start this run, or the first after it whose fate is still open. Returns the next that is waiting."""
    while (
        run < len(streams)
        and watch.patch.size
        and not note_state(watch, fates, run, fates.people[run], fates.time[run])
    ):
        run += 1
    lanes.run[lane], lanes.due[lane], lanes.output[lane] = _IDLE, -np.inf, 0
    lanes.chosen[lane] = model.channels.size - 1
    if run == len(streams):
        return run
    lanes.run[lane], lanes.time[lane], lanes.due[lane] = run, fates.time[run], times[0]
    for state in range(len(lanes.people)):
        lanes.people[state, lane] = fates.people[run, state]
    for word in range(4):
        lanes.streams[word][lane] = streams[run, word]
    return run + 1


@helper
def _unload(lanes: Lanes, lane: int, fates: Fates, time: float) -> None:
    run = lanes.run[lane]
    fates.time[run] = max(time, fates.time[run])
    for state in range(len(lanes.people) - 1):
        fates.people[run, state] = lanes.people[state, lane]
