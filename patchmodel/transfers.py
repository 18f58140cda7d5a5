"""Recorded movements: so many go from one patch to another at a given time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask, lock_arrays
from patchmodel.caching import Caching
from patchmodel.calendars import Calendar, time_in_words
from patchmodel.errors import quoted
from patchmodel.pulses import OUTSIDE


class Round(NamedTuple):
    cells: Ints  # that are taken from
    destination: Ints  # for each of those
    proportion: Floats  # that goes, by stage and those cells
    short: list[int]  # the rows that find too few


@dataclass(frozen=True, eq=False)
class Transfers(Caching):
    """The rows are carried out in turn, so whoever has just arrived may be sent on.

    Each takes from its origin's residents, wherever they are. They keep their stage, and live at the destination.
    """

    time: Floats  # by row, in order
    origin: Ints  # a patch, or OUTSIDE
    destination: Ints
    number: Floats
    block: Ints
    movers: Mask  # by block and stage: who may be taken
    newcomers: Ints  # by block: the stage of those who come from outside
    home: Ints  # by cell
    patches: tuple[str, ...]
    calendar: Calendar | None

    def __post_init__(self) -> None:
        lock_arrays(self)

    def by_time(self) -> Iterator[tuple[float, range]]:
        times, firsts = np.unique(self.time, return_index=True)
        return zip(times.tolist(), map(range, firsts.tolist(), [*firsts[1:].tolist(), self.time.size]), strict=False)

    @property
    def links(self) -> Ints:
        """A row for each between two patches: its origin and its destination."""
        ends = np.column_stack([self.origin, self.destination])
        return ends[(ends != OUTSIDE).all(axis=1)]

    def rounds(self, rows: range) -> Iterator[Ints]:
        """These rows, which are all those of some times, in groups that can each be carried out at once."""
        order, starts = self._rounds
        first, last = np.searchsorted(starts, [rows.start, rows.stop])
        return (order[start:stop] for start, stop in pairwise(starts[first : last + 1].tolist()))

    @cached_property
    def _rounds(self) -> tuple[Ints, Ints]:
        """Within one, no patch sends twice, or sends after it has received."""
        size = len(self.patches) + 1  # OUTSIDE is the last
        sent, received, rounds, earliest, latest, now = [-1] * size, [-1] * size, [], 0, -1, None
        for time, origin, destination in zip(
            *map(np.ndarray.tolist, (self.time, self.origin, self.destination)), strict=True
        ):
            if time != now:
                now, earliest = time, latest + 1
            own = sent[origin] = max(earliest, sent[origin] + 1, received[origin] + 1, sent[destination])
            received[destination], latest = max(received[destination], own), max(latest, own)
            sent[OUTSIDE] = received[OUTSIDE] = -1
            rounds.append(own)
        return np.argsort(rounds, kind="stable"), np.append(0, np.bincount(rounds, minlength=1).cumsum())

    def move_in_proportion(self, people: Floats, rows: range) -> int | None:
        """Changes `people`, which is by state. Returns the first row that finds too few, if any does."""
        return min((row for done in self.moves_in_proportion(people, rows) for row in done.short), default=None)

    def moves_in_proportion(self, people: Floats, rows: range) -> Iterator[Round]:
        """Likewise, a round at a time."""
        people = people.reshape(-1, self.home.size)
        for some in self.rounds(rows):
            origin, number, position = self.origin[some], self.number[some], np.full(len(self.patches) + 1, -1)
            position[origin] = np.arange(some.size)
            cells = np.flatnonzero(position[self.home] >= 0)
            row = position[self.home[cells]]
            movers = self.movers[self.block[some[row]]].T
            held = people[:, cells].clip(0) * movers
            present = np.bincount(row, held.sum(axis=0), some.size)
            short = some[(number > present * (1 + 1e-9)) & (origin != OUTSIDE)].tolist()
            proportion = np.where(present > 0, np.minimum(number, present) / present.clip(1e-300), number > 0)[row]
            moved = held * proportion
            people[:, cells] -= moved
            inside = (destination := self.destination[some[row]]) != OUTSIDE
            np.add.at(people.T, destination[inside], moved.T[inside])
            if (bought := some[origin == OUTSIDE]).size:
                np.add.at(people, (self.newcomers[self.block[bought]], self.destination[bought]), self.number[bought])
            yield Round(cells, destination, movers * proportion, short)

    def describe(self, row: int) -> str:
        when = ("on " if self.calendar else "at time ") + time_in_words(float(self.time[row]), self.calendar)
        return (
            f"transfers[{self.block[row] + 1}]: {when}, {self.number[row]:,.10g} are to leave "
            f"{quoted(self.patches[self.origin[row]])}"
        )
