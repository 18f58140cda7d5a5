"""Results for ranges of runs that can be joined, however the ranges were cut."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from experiments.running.chunks import Arrays

Piece = TypeVar("Piece")
_SPARE_BYTES = 200_000_000


@dataclass(frozen=True)
class Kind(Generic[Piece]):
    join: Callable[[Sequence[Piece]], Piece]  # of consecutive ranges
    size: Callable[[Piece], int]  # in bytes
    pack: Callable[[Piece], Arrays]
    unpack: Callable[[Arrays], Piece | None]  # None if it lacks something that is now wanted
    bulk: Callable[[Piece], int]  # the bytes that joining will not make fewer


def _stacked(pieces: Sequence[Arrays]) -> Arrays:
    # A chunk of an earlier release may hold more than is needed.
    names = [name for name in pieces[0] if all(name in piece for piece in pieces)]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in names}


def _bytes(piece: Arrays) -> int:
    return sum(values.nbytes for values in piece.values())


ROWS = Kind[Arrays](_stacked, _bytes, dict, dict, _bytes)


@dataclass(frozen=True)
class Accumulator(Generic[Piece]):
    """Joins its pieces once they have doubled or more, so that each is handled only a few times."""

    kind: Kind[Piece]
    numbers: range = range(0)
    pieces: tuple[Piece, ...] = ()
    room: int = 0  # for more, before they are joined
    bulk: int = 0

    def plus(self, numbers: range, piece: Piece) -> "Accumulator[Piece]":
        kind, pieces, room = self.kind, (*self.pieces, piece), self.room - self.kind.size(piece)
        if room < 0:
            pieces = (kind.join(pieces),) if self.pieces else pieces
            room = max(kind.size(pieces[0]), min(3 * kind.size(pieces[0]), _SPARE_BYTES))
        return Accumulator(
            kind, range((self.numbers or numbers).start, numbers.stop), pieces, room, self.bulk + kind.bulk(piece)
        )

    def whole(self) -> Piece:
        return self.pieces[0] if len(self.pieces) == 1 else self.kind.join(self.pieces)
