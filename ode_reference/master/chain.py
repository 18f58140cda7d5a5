"""The Markov chain on every placement in which someone is infected."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ode_reference.dynamics.flows import presence_matrix
from ode_reference.master.lattice import Family, all_placements
from ode_reference.reachability import reachable
from patchmodel import ScenarioError
from patchmodel.arrays import Floats, Ints, Sparse
from patchmodel.system import OUTSIDE, System

# By dimension, with the last for any more: what a sparse LU does in 2 GB or less.
MOST_STATES = (1_100_000, 1_100_000, 1_100_000, 120_000, 30_000, 15_000)
_QUICK = 0.1  # the proportion of that which takes a second or two
_MOST_DIMENSIONS = 60
_VALUES_AT_ONCE = 5_000_000


class TooLarge(ScenarioError):
    """The master equation has more states than allowed."""


class Chain(NamedTuple):
    """Rates between the placements that can be reached, row = from."""

    states: Ints  # the system's states that are followed
    people: Ints  # by those, and placement
    start: int
    infections: Sparse
    others: Sparse
    extinction: Floats
    overflow: Floats  # a birth beyond the truncation


def require_size(system: System, parts: list[Family], quick: bool) -> None:
    dimensions = sum(part.dimensions for part in parts if part.most)
    limit = MOST_STATES[min(dimensions, len(MOST_STATES) - 1)]
    digits = sum(
        math.lgamma(part.most + part.dimensions + 1) - math.lgamma(part.most + 1) - math.lgamma(part.dimensions + 1)
        for part in parts
    ) / math.log(10)
    count = f"{10**digits:.3g}" if digits < 300 else f"10^{digits:.0f}"
    if digits > math.log10(limit) + 1e-9 or len(parts) > _MOST_DIMENSIONS or dimensions > 1000:
        raise TooLarge(
            f"{system.name}: the master equation has {count} states in {dimensions:,} dimensions, more than the limit "
            f"of {limit:,}. Simulate with `epipatch extinction`, use ode_reference.extinction_probability for early "
            "die-out, or shrink the model with ode_reference.aggregate or --size."
        )
    if quick and digits > math.log10(limit * _QUICK):
        raise TooLarge(f"{system.name}: the master equation has {count} states; --exact solves it, more slowly.")


def build_chain(system: System, initial: Ints, parts: list[Family]) -> Chain:
    states, people = np.concatenate([part.states for part in parts]), all_placements(parts)
    size, infected = people.shape[1], np.append(system.infected_states, False)
    cases = np.append(system.case_states, False)
    alive = people[infected[states]].any(axis=0)
    rows = np.full(system.states + 1, -1)
    rows[states] = np.arange(states.size)
    extinct, overflowing = size, size + 1
    jumps: list[tuple[np.ndarray, ...]] = [(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0, bool))]
    faults = []
    for source, target, before, rates in _flows(system, states, rows, people, np.flatnonzero(alive)):
        possible = np.isfinite(rates) & (rates > 0)
        faults.append(before[~possible])
        before, moved = before[possible], people[:, before[possible]]
        for state, change in ((source, -1), (target, 1)):
            if rows[state] >= 0:
                moved[rows[state]] += change
        after = _ranks(parts, moved)
        after = np.where(after < 0, overflowing, np.where(alive[after], after, extinct))
        jumps.append((before, after, rates[possible], np.full(before.size, cases[target] and not infected[source])))
    before, after, rates, is_new = (np.concatenate(column) for column in zip(*jumps, strict=True))
    infections, others = (
        sparse.csr_array((rates[kind], (before[kind], after[kind])), shape=(size + 2, size + 2))
        for kind in (is_new, ~is_new)
    )
    start = _ranks(parts, initial[states, None])[0]
    found = reachable(infections + others, np.arange(size + 2) == start)[:size]
    faulty = [fault[found[fault]][0] for fault in faults if found[fault].any()]
    for placement in faulty:
        for phase in system.phases:
            system.rates(phase, np.bincount(states, people[:, placement], system.states).astype(float), 0)  # raises
    keep = np.flatnonzero(found)
    infections, others = infections[keep], others[keep]
    extinction, overflow = (infections + others)[:, [extinct, overflowing]].toarray().T
    return Chain(
        states, people[:, keep], int(found[:start].sum()), infections[:, keep], others[:, keep], extinction, overflow
    )


def _flows(
    system: System, states: Ints, rows: Ints, people: Ints, placements: Ints
) -> Iterator[tuple[int, int, Ints, Floats]]:
    """For each channel, the placements in which it can fire, and how fast."""
    presence = presence_matrix(system)[:, states]
    for phase in system.phases:
        followed = (rows[phase.source] >= 0) | ((phase.source == OUTSIDE) & (rows[phase.target] >= 0))
        width = max(1, _VALUES_AT_ONCE // phase.program.template.size)
        for first in range(0, placements.size, width):
            block = placements[first : first + width]
            values = phase.program.run(presence @ people[:, block] / system.size, 0)
            for k in np.flatnonzero(followed):
                source = phase.source[k]
                exposed = 1 if source == OUTSIDE else people[rows[source], block]
                with np.errstate(all="ignore"):
                    rates = exposed * phase.weight[k] * values[phase.first[k]] * values[phase.second[k]]
                fires = (rates != 0) & (exposed > 0)
                yield source, phase.target[k], block[fires], rates[fires]


def _ranks(parts: list[Family], people: Ints) -> Ints:
    """Each placement's number, or -1 beyond a truncation."""
    ranks, inside = np.zeros(people.shape[1], np.int64), np.ones(people.shape[1], bool)
    for part, own in zip(parts, np.split(people, np.cumsum([part.states.size for part in parts])), strict=False):
        inside &= own.sum(axis=0) <= part.most
        ranks = ranks * part.count + part.rank(own * inside)
    return np.where(inside, ranks, -1)
