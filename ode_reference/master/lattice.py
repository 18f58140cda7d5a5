"""Every way of placing the people in the states that matter, and each way's number."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ode_reference.reachability import reachable
from patchmodel.arrays import Ints
from patchmodel.system import OUTSIDE, System


@dataclass(frozen=True)
class Family:
    """States among which people circulate. They hold `most` people if closed, else up to that many."""

    states: Ints
    most: int
    closed: bool
    grows: bool  # it has births, so `most` is a truncation

    @property
    def dimensions(self) -> int:
        return self.states.size - self.closed

    @property
    def count(self) -> int:
        return math.comb(self.most + self.dimensions, self.dimensions)

    def placements(self) -> Ints:
        """By state and placement, in the order of `rank`."""
        # The running sums of a placement never fall, so they are built from the last to the first.
        sums = np.full((1, 1), self.most)
        for _ in range(self.dimensions):
            choices = sums[0] + 1
            before = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices)
            sums = np.vstack([before, np.repeat(sums, choices, axis=1)])
        return np.diff(sums, axis=0, prepend=0)[: self.states.size]

    def rank(self, people: Ints) -> Ints:
        """Each placement's number, in the combinatorial number system."""
        ranks, below = np.zeros(people.shape[1], np.int64), np.arange(self.most + 1)
        for running in people[: self.dimensions].cumsum(axis=0):
            ranks += below[running]
            below = below.cumsum()
        return ranks


def families(system: System, initial: Ints) -> list[Family]:
    """Leaves out states that nobody can reach, and those, like R in many models, that nothing depends on."""
    source, target = (np.concatenate([getattr(phase, end) for phase in system.phases]) for end in ("source", "target"))
    nodes = system.states + 1  # OUTSIDE is the last
    links = sparse.csr_array((np.ones(source.size), (source % nodes, target % nodes)), shape=(nodes, nodes))
    inner = links[:-1, :-1]
    seen = (system.compartments_read | system.infected)[system.compartment_of_states]
    kept = np.append(reachable(links, np.append(initial > 0, True))[:-1] & reachable(inner.T, seen), False)
    live = np.flatnonzero(kept)
    _, label = connected_components(inner[live][:, live], directed=False)
    born = np.isin(live, target[source == OUTSIDE])
    leaks = np.isin(live, source[~kept[target]])
    order = np.argsort(label, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    return [Family(live[k], int(initial[live[k]].sum()), not (born | leaks)[k].any(), any(born[k])) for k in members]


def all_placements(parts: list[Family]) -> Ints:
    """The families' states in turn, by placement. The last family's placement changes fastest."""
    choices = np.unravel_index(np.arange(math.prod(part.count for part in parts)), [part.count for part in parts])
    return np.vstack([part.placements()[:, choice] for part, choice in zip(parts, choices, strict=True)])
