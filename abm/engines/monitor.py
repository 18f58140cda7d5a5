"""Applies a stopping rule inside a kernel, and notes the outcomes. Each function returns whether the run goes on."""

import math
from typing import NamedTuple

from abm.engines.stopping import PATHOGEN, UNINFECTED, Outcomes, StoppingRule
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import call_kernel, helper, inlined

_WAS_INFECTED = -(2**62)  # added for a moment to the count of a patch that had infected at the last look


class Monitor(NamedTuple):
    is_on: bool
    rule: StoppingRule
    home: Ints  # see `infected_homes`
    outcomes: Outcomes


def make_monitor(rule: StoppingRule | None, home: Ints, outcomes: Outcomes) -> Monitor:
    return Monitor(rule is not None, StoppingRule(*map(int, rule or ())), home, outcomes)


def look_at(monitor: Monitor, run: int, people: Ints, time: float) -> bool:
    """`observe_state` for an engine that takes its steps in Python."""
    return call_kernel(_observe_state, monitor, run, people, float(time))


def _observe_state(monitor: Monitor, run: int, people: Ints, time: float) -> bool:
    return observe_state(monitor, run, people, time)


@inlined
def observe_state(monitor: Monitor, run: int, people: Ints, time: float) -> bool:
    """Look at a whole state, as at the start or after a step."""
    outcomes = monitor.outcomes
    outcomes.infected[run], outcomes.cases[run] = _count_residents(
        monitor.home, people, time, outcomes.residents[run], outcomes.arrival[run], outcomes.fade_outs[run]
    )
    return _goes_on(monitor, run, time)


@inlined
def observe_event(monitor: Monitor, run: int, source: int, target: int, time: float) -> bool:
    """After one event between these states."""
    outcomes, lost, gained = monitor.outcomes, monitor.home[source], monitor.home[target]
    if lost == gained:
        return True
    outcomes.infected[run] += (gained != UNINFECTED) - (lost != UNINFECTED)
    if gained >= 0:
        outcomes.cases[run] += 1
        outcomes.residents[run, gained] += 1
        if math.isnan(outcomes.arrival[run, gained]):
            outcomes.arrival[run, gained] = time
    if lost >= 0:
        outcomes.cases[run] -= 1
        outcomes.residents[run, lost] -= 1
        outcomes.fade_outs[run, lost] += outcomes.residents[run, lost] == 0 and outcomes.infected[run] > 0
    return _goes_on(monitor, run, time)


@helper
def _count_residents(
    home: Ints, people: Ints, time: float, residents: Ints, arrival: Floats, fade_outs: Ints
) -> tuple[int, int]:
    """Returns the infected in all patches, with and without free pathogens."""
    for patch in range(residents.size):
        residents[patch] = _WAS_INFECTED if residents[patch] else 0
    cases = pathogens = 0
    for state in range(home.size - 1):
        if home[state] >= 0:
            residents[home[state]] += people[state]
            cases += people[state]
        elif home[state] == PATHOGEN:
            pathogens += people[state]
    infected = cases + pathogens
    for patch in range(residents.size):
        if residents[patch] < 0:
            residents[patch] -= _WAS_INFECTED
            fade_outs[patch] += residents[patch] == 0 and infected > 0
        elif residents[patch] and math.isnan(arrival[patch]):
            arrival[patch] = time
    return infected, cases


@inlined
def _goes_on(monitor: Monitor, run: int, time: float) -> bool:
    outcomes, rule, cases = monitor.outcomes, monitor.rule, monitor.outcomes.cases[run]
    if cases >= rule.outbreak and math.isnan(outcomes.outbreak_time[run]):
        outcomes.outbreak_time[run] = time
    if cases > outcomes.peak[run]:
        outcomes.peak[run], outcomes.peak_time[run] = cases, time
    if rule.low < (cases if rule.low else outcomes.infected[run]) and cases < rule.high:
        return True
    outcomes.stopped[run] = True
    return False
