"""Changes to people that take no time: vaccination, importation, culling, a year's ageing."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask, lock_arrays

OUTSIDE = -1  # the source of a birth, the target of a death
Kind = Literal["share", "number", "add", "set"]


class Passage(NamedTuple):
    """So many people go from each source to its target. All leave before any arrive, and only OUTSIDE is repeated."""

    source: Ints
    target: Ints
    people: np.ndarray
    is_transfer: bool = False

    def apply_to(self, counts: np.ndarray) -> None:
        leaving, arriving = self.source != OUTSIDE, self.target != OUTSIDE
        counts[self.source[leaving]] -= self.people[leaving]
        np.add.at(counts, self.target[arriving], self.people[arriving])


@dataclass(frozen=True, eq=False)
class Pulse:
    """It takes from a patch's residents in each stratum, wherever they are and in whatever stage."""

    entry: str  # its place in the scenario
    kind: Kind
    amount: Floats  # by stratum and patch
    where: Mask  # likewise
    source: Ints  # states, in order
    target: Ints
    home: Ints  # by source: its stratum and patch
    arrival: Ints  # by stratum and patch: the state of those who are added, if any can be

    def __post_init__(self) -> None:
        lock_arrays(self)

    def passage(self, counts: np.ndarray, where: Mask, rng: np.random.Generator | None = None) -> Passage:
        """Only `where` says, which may be by patch alone: drawn with `rng`, or else as expected."""
        where, present = (self.where.reshape(-1, where.size) & where).ravel(), counts[self.source].clip(0)
        amount = self.amount if rng is None or self.kind == "share" else np.rint(self.amount)
        residents = np.bincount(self.home, present, where.size)
        surplus = {"share": amount * residents, "number": amount, "add": -amount, "set": residents - amount}
        leaving, arriving = (where * surplus[self.kind]).clip(0, residents), (where * -surplus[self.kind]).clip(0)
        if rng is None:
            taken = present * (leaving / np.where(residents > 0, residents, 1))[self.home]
        elif self.kind == "share":
            taken = rng.binomial(present, (where * amount)[self.home])
        else:
            taken = sample(present, self.home, leaving.astype(np.int64), rng)
        return Passage(
            np.append(np.full(self.arrival.size, OUTSIDE), self.source),
            np.append(self.arrival, self.target),
            np.append(arriving[: self.arrival.size].astype(taken.dtype), taken),
        )


def sample(counts: Ints, group: Ints, wanted: Ints, rng: np.random.Generator) -> Ints:
    """Of each group's people, `wanted` at random. NumPy's hypergeometric draw stops at a billion people.

    Everyone tosses a coin. If the heads are too many the choice goes on among them; if not, they are all taken
    and it goes on among the rest. That treats all alike, so it is exact, and it ends in a few rounds.
    """
    if counts.size == wanted.size:
        return wanted
    taken = np.zeros_like(counts)
    while wanted.any():
        heads = rng.binomial(counts, (wanted / np.bincount(group, counts).clip(1))[group])
        found = np.bincount(group, heads).astype(np.int64)
        fits = found <= wanted
        taken += heads * fits[group]
        counts, wanted = np.where(fits[group], counts - heads, heads), wanted - found * fits
    return taken
