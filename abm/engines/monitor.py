"""Applies a stopping rule inside a kernel, and notes the outcomes. Each function returns whether the run goes on."""

import math
from typing import NamedTuple

from abm.compiled.jit import helper, inlined
from abm.engines.stopping import Outcomes, StoppingRule
from patchmodel.arrays import Floats, Ints

_WAS_INFECTED = -(2**62)  # added for a moment to the count of a patch that had infected at the last look


class Monitor(NamedTuple):
    is_on: bool
    rule: StoppingRule
    home: Ints  # see `infected_homes`
    outcomes: Outcomes


def make_monitor(rule: StoppingRule | None, home: Ints, outcomes: Outcomes) -> Monitor:
    return Monitor(rule is not None, StoppingRule(*map(int, rule or ())), home, outcomes)


@inlined
def observe_state(monitor: Monitor, run: int, people: Ints, time: float) -> bool:
    """Look at a whole state, as at the start or after a step."""
    outcomes = monitor.outcomes
    outcomes.infected[run] = _count_residents(
        monitor.home, people, time, outcomes.residents[run], outcomes.arrival[run], outcomes.fade_outs[run]
    )
    return _goes_on(monitor, run, time)


@inlined
def observe_event(monitor: Monitor, run: int, source: int, target: int, time: float) -> bool:
    """After one event between these states."""
    outcomes, lost, gained = monitor.outcomes, monitor.home[source], monitor.home[target]
    if lost == gained:
        return True
    if gained >= 0:
        outcomes.infected[run] += 1
        outcomes.residents[run, gained] += 1
        if math.isnan(outcomes.arrival[run, gained]):
            outcomes.arrival[run, gained] = time
    if lost >= 0:
        outcomes.infected[run] -= 1
        outcomes.residents[run, lost] -= 1
        outcomes.fade_outs[run, lost] += outcomes.residents[run, lost] == 0 and outcomes.infected[run] > 0
    return _goes_on(monitor, run, time)


@helper
def _count_residents(home: Ints, people: Ints, time: float, residents: Ints, arrival: Floats, fade_outs: Ints) -> int:
    """Returns the infected in all patches."""
    for patch in range(residents.size):
        residents[patch] = _WAS_INFECTED if residents[patch] else 0
    infected = 0
    for state in range(home.size - 1):
        if home[state] >= 0:
            residents[home[state]] += people[state]
            infected += people[state]
    for patch in range(residents.size):
        if residents[patch] < 0:
            residents[patch] -= _WAS_INFECTED
            fade_outs[patch] += residents[patch] == 0 and infected > 0
        elif residents[patch] and math.isnan(arrival[patch]):
            arrival[patch] = time
    return infected


@inlined
def _goes_on(monitor: Monitor, run: int, time: float) -> bool:
    outcomes, infected = monitor.outcomes, monitor.outcomes.infected[run]
    if infected >= monitor.rule.outbreak and math.isnan(outcomes.outbreak_time[run]):
        outcomes.outbreak_time[run] = time
    if infected > outcomes.peak[run]:
        outcomes.peak[run], outcomes.peak_time[run] = infected, time
    if monitor.rule.low < infected < monitor.rule.high:
        return True
    outcomes.stopped[run] = True
    return False
