"""Brings the interventions' settings up to date between two steps, as `Timeline.reach` does in Python.

With hundreds of runs side by side, some run's lockdown starts or ends at nearly every step, and so does a daily table's
value. Handing back each time would cost many times as much as the steps. Pulses, which move people, are left to Python.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.compiled.code import Code
from abm.compiled.interpreter import evaluate
from abm.engines.chain_binomial.lanes import Lanes
from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.compiled.jit import helper, inlined
from patchmodel.interventions.timeline import ScheduleState
from patchmodel.system import System

_SWITCH = {"met": "i8", "opens": "f8", "closes": "f8", "duration": "f8", "has_stop": "?", "repeats": "?"}
CONDITIONS = 2  # which of the programs


class Agenda(NamedTuple):
    """The scenario's `Schedule`."""

    marks: Floats  # and then infinity. There are none without a schedule.
    levels: Floats
    pulses_by: Ints  # like the levels: how many timed pulses are past
    switches: np.ndarray
    sets_off_pulses: bool  # whether any switch does
    conditions: Code
    alarm: int
    places: tuple[Ints, ...]  # by program: its `settings`


class Settings(NamedTuple):
    agenda: Agenda
    state: ScheduleState
    values: tuple[Floats, ...]  # by program
    steps: tuple[Floats, ...]  # by phase: see `Probabilities`
    due: Ints  # scratch space: lanes
    started: Mask  # scratch space, by lane and switch


def make_agenda(system: System, conditions: Code) -> Agenda:
    schedule, switches = system.schedule, system.schedule.switches if system.schedule else None
    table = np.zeros(system.switched.size // 2, np.dtype(list(_SWITCH.items()), align=True))
    for field in _SWITCH if switches else ():
        table[field] = getattr(switches, field)
    marks, pulse_times = (schedule.marks, schedule.pulse_times) if schedule else (np.empty(0), np.empty(0))
    return Agenda(
        np.append(marks, np.inf) if schedule else marks,
        np.array(schedule.levels if schedule else np.empty((0, 0)), order="C"),
        np.append(0, np.searchsorted(pulse_times, marks, side="right")),
        table,
        bool(switches and any(switches.pulses)),
        conditions,
        switches.alarm if switches else 0,
        tuple(np.array(system.programs[k].settings, np.int64, order="C") for k in (0, 1, -1)),
    )


@helper
def keep_up(settings: Settings, lanes: Lanes, time: float) -> bool:
    """False, with nothing done, if there may be a pulse."""
    agenda, state, due = settings.agenda, settings.state, settings.due[: _find_due(settings, lanes, time)]
    if not due.size:
        return True
    mark = _marks_by(agenda, time)
    earlier = _marks_by(agenda, state.reached[lanes.run[due[0]]])
    if agenda.sets_off_pulses or agenda.pulses_by[mark] > agenda.pulses_by[earlier]:
        return False
    for lane in due:
        run = lanes.run[lane]
        state.reached[run], state.until[run] = time, agenda.marks[mark]
        for k in range(agenda.levels.shape[1]):
            state.settings[run, 2 * agenda.switches.size + k] = agenda.levels[mark, k]
        for k in range(agenda.switches.size):
            settings.started[lane, k] = False
    while _set_switches(settings, lanes, due, time) and _meet_conditions(settings, lanes, due, time):
        pass
    for lane in due:
        run = lanes.run[lane]
        for k in range(agenda.switches.size):
            if time < state.ends[run, k]:
                state.until[run] = min(state.until[run], state.ends[run, k])
    for phase in range(2):
        if _pass_on(settings, lanes, due, phase):
            settings.steps[phase][0] = np.nan
    return True


@inlined
def _find_due(settings: Settings, lanes: Lanes, time: float) -> int:
    """Lists the lanes for which a time has come or a condition holds, and returns how many."""
    agenda, state, values, listening, count = settings.agenda, settings.state, settings.values[CONDITIONS], False, 0
    for lane in range(lanes.run.size if agenda.switches.size else 0):
        listening |= state.listening[lanes.run[lane]]
    if listening:
        evaluate(agenda.conditions, values, lanes.people, time, True)
    for lane in range(lanes.run.size):
        if lanes.running[lane] and (
            time >= state.until[lanes.run[lane]] or (listening and values[agenda.alarm, lane] > 0)
        ):
            settings.due[count] = lane
            count += 1
    return count


@inlined
def _marks_by(agenda: Agenda, time: float) -> int:
    return np.searchsorted(agenda.marks, time, side="right")  # type: ignore[return-value]


@inlined
def _set_switches(settings: Settings, lanes: Lanes, due: Ints, time: float) -> bool:
    """Returns whether any is waiting for a condition."""
    switches, state, any_listening = settings.agenda.switches, settings.state, False
    for lane in due:
        run, listening = lanes.run[lane], False
        for k in range(switches.size):
            switch = switches[k]
            if switch.repeats and state.ends[run, k] <= time:
                state.ends[run, k] = -np.inf
            on, waiting = (
                time < state.ends[run, k],
                switch.opens <= time < switch.closes and state.ends[run, k] == -np.inf,
            )
            state.settings[run, k], state.settings[run, switches.size + k] = on, waiting
            listening |= waiting or (on and switch.has_stop)
        state.listening[run], any_listening = listening, any_listening or listening
    if switches.size:
        _pass_on(settings, lanes, due, CONDITIONS)
    return any_listening


@inlined
def _meet_conditions(settings: Settings, lanes: Lanes, due: Ints, time: float) -> bool:
    """Returns whether any switch has started or ended. None starts twice at one time."""
    switches, state, values, any_met = settings.agenda.switches, settings.state, settings.values[CONDITIONS], False
    evaluate(settings.agenda.conditions, values, lanes.people, time, True)
    for lane in due:
        run = lanes.run[lane]
        for k in range(switches.size):
            switch, on = switches[k], time < state.ends[run, k]
            if values[switch.met, lane] > 0 and (on or not settings.started[lane, k]):
                end = switch.closes if switch.duration == np.inf else _tidy(time + switch.duration)
                state.ends[run, k], any_met = time if on else end, True
                settings.started[lane, k] |= not on
    return any_met


@helper
def _pass_on(settings: Settings, lanes: Lanes, due: Ints, program: int) -> bool:
    """Into the program's values. Returns whether any has changed."""
    places, values, has_changed = settings.agenda.places[program], settings.values[program], False
    for k in range(places.shape[1]):
        for lane in due:
            setting = settings.state.settings[lanes.run[lane], places[1, k]]
            has_changed |= setting != values[places[0, k], lane]
            values[places[0, k], lane] = setting
    return has_changed


@inlined
def _tidy(time: float) -> float:
    """`tidy_time`, by arithmetic."""
    scale = 10.0 ** (13 - np.floor(math.log10(time)))
    return np.rint(time * scale) / scale
