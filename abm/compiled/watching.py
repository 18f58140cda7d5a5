"""Notes a run's fate from inside a kernel. Each function returns whether the run goes on."""

import math

from abm.compiled.jit import helper, inlined
from abm.fates import Fates, Watch
from patchmodel.arrays import Ints


@helper
def note_state(watch: Watch, fates: Fates, run: int, people: Ints, time: float) -> bool:
    """Look at a whole state, as at the start or after a step."""
    residents = fates.residents[run]
    # A negative count marks, for a moment, a patch that had infected at the last look.
    for patch in range(residents.size):
        residents[patch] = -(2**62) if residents[patch] else 0
    infected = 0
    for state in range(people.size):
        if watch.patch[state] >= 0:
            residents[watch.patch[state]] += people[state]
            infected += people[state]
    for patch in range(residents.size):
        if residents[patch] < 0:
            residents[patch] += 2**62
            fates.fade_outs[run, patch] += residents[patch] == 0 and infected > 0
        elif residents[patch] and math.isnan(fates.arrival[run, patch]):
            fates.arrival[run, patch] = time
    fates.infected[run] = infected
    return _goes_on(watch, fates, run, time)


@inlined
def note_infected(watch: Watch, fates: Fates, run: int, source: int, target: int, time: float) -> bool:
    """After one event between these states, which changes where the infected live."""
    lost, gained = watch.patch[source], watch.patch[target]
    if gained >= 0:
        fates.infections[run, watch.group[target]] += lost < 0
        fates.infected[run] += 1
        fates.residents[run, gained] += 1
        if math.isnan(fates.arrival[run, gained]):
            fates.arrival[run, gained] = time
    if lost >= 0:
        fates.infected[run] -= 1
        fates.residents[run, lost] -= 1
        fates.fade_outs[run, lost] += fates.residents[run, lost] == 0 and fates.infected[run] > 0
    return _goes_on(watch, fates, run, time)


@inlined
def _goes_on(watch: Watch, fates: Fates, run: int, time: float) -> bool:
    if fates.infected[run] >= watch.outbreak and math.isnan(fates.outbreak_time[run]):
        fates.outbreak_time[run] = time
    if fates.infected[run] > fates.peak[run]:
        fates.peak[run], fates.peak_time[run] = fates.infected[run], time
    return watch.low < fates.infected[run] < watch.high
