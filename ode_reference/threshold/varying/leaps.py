"""What pulses, ageing events and transfers do to a case: each takes it elsewhere with some probability."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.pulses import OUTSIDE, Pulse
from patchmodel.system import System

NUMBERS_LEFT_OUT = "the theory leaves out the pulses that take a number of the cases, or leave a number. Use a share."


class Leap(NamedTuple):
    source: Ints  # slots, each at most once
    target: Ints
    probability: Floats


def leaps_of(
    system: System, healthy: System, slot: Ints, moments: Floats, people_before: Callable[[Floats], Floats]
) -> dict[float, list[Leap]]:
    """In their order, by moment. `moments` are those of the schedule's first pulses, and `slot` is by state.

    Whom a transfer takes depends on the uninfected, whose course is that of the `healthy` system.
    """
    found: dict[float, list[Leap]] = defaultdict(list)
    if not (system.schedule and healthy.schedule):
        return {}
    distinct, which = np.unique(moments, return_inverse=True)
    people = people_before(distinct).T.copy() if system.transfers else None
    infected = np.append(system.infected_states, False)  # OUTSIDE is the last index
    for k, pulse, harmless in zip(which.tolist(), system.schedule.pulses, healthy.schedule.pulses, strict=False):
        if isinstance(pulse, range):
            assert people is not None
            leaps = list(_of_transfers(healthy, people[k], pulse))
        else:
            leaps = [Leap(pulse.source, pulse.target, _probabilities(pulse))]
            if people is not None and isinstance(harmless, Pulse):
                harmless.passage(people[k], np.ones(1, bool)).apply_to(people[k])
        for source, target, probability in leaps:
            if (kept := infected[source] & (probability > 0)).any():
                found[float(distinct[k])].append(Leap(slot[source[kept]], slot[target[kept]], probability[kept]))
    return dict(found)


def counts_cases(system: System) -> bool:
    """Whether a pulse takes some number of the cases, or leaves some number. Their fates are then not independent."""
    return any(
        pulse.kind in ("number", "set")
        and (system.infected_states[pulse.source] & (pulse.where * pulse.amount)[pulse.home].astype(bool)).any()
        for pulse in system.pulses
    )


def _probabilities(pulse: Pulse) -> Floats:
    taken = {"share": pulse.amount, "set": pulse.amount == 0}.get(pulse.kind, 0)
    return (1.0 * pulse.where * taken)[pulse.home]


def _of_transfers(healthy: System, people: Floats, rows: range) -> Iterator[Leap]:
    assert healthy.transfers
    firsts = np.arange(0, healthy.states, len(healthy.cells))[:, None]
    for cells, destination, proportion, _ in healthy.transfers.moves_in_proportion(people, rows):
        target = np.where(destination == OUTSIDE, OUTSIDE, firsts + destination)
        yield Leap((firsts + cells).ravel(), target.ravel(), proportion.ravel())
