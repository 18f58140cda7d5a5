"""One stage of a long study: what is on disk is read, and the rest is run and saved."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Generic

from experiments.resuming.chunks import Chunks
from experiments.resuming.pieces import Kind, Piece, Pile
from patchmodel import ScenarioError

# A chunk is saved after this many seconds, or this share of the time so far, so that a long study has few.
_SECONDS, _SHARE = 2.0, 0.02
_MOST_BULK = 32_000_000


@dataclass
class Stage(Generic[Piece]):
    name: str
    kind: Kind[Piece]
    run: Callable[[range], Generator[tuple[range, Piece], None, None]]
    chunks: Chunks | None
    advance: Callable[[int], object]
    _began: float = field(default_factory=time.monotonic)

    def whole(self, numbers: range) -> Piece:
        pile = Pile(self.kind)
        for done, piece in self.pieces(numbers):
            pile = pile.plus(done, piece)
        return pile.whole()

    def pieces(self, numbers: range) -> Iterator[tuple[range, Piece]]:
        """In order, and without gaps."""
        reached = numbers.start
        for chunk in self.chunks.listed(self.name) if self.chunks else ():
            if not (self.chunks and reached <= chunk.numbers.start and chunk.numbers.stop <= numbers.stop):
                continue
            if (arrays := self.chunks.read(chunk)) is None or (piece := self.kind.unpack(arrays)) is None:
                continue
            yield from self._fresh(range(reached, chunk.numbers.start))
            self.advance(len(chunk.numbers))
            yield chunk.numbers, piece
            reached = chunk.numbers.stop
        yield from self._fresh(range(reached, numbers.stop))

    def _fresh(self, numbers: range) -> Iterator[tuple[range, Piece]]:
        if not numbers:
            return
        pile, due = Pile(self.kind), time.monotonic() + _SECONDS
        try:
            with closing(self.run(numbers)) as batches:
                for done, piece in batches:
                    pile = pile.plus(done, piece)
                    self.advance(len(done))
                    if done.stop == numbers.stop or pile.bulk > _MOST_BULK or time.monotonic() > due:
                        saving = time.monotonic()
                        saved, pile = self._save(pile), Pile(self.kind)
                        now = time.monotonic()
                        due = now + max(_SECONDS, _SHARE * (now - self._began), 10 * (now - saving))
                        yield saved
        except (KeyboardInterrupt, ScenarioError):
            if pile.numbers and self.chunks:
                with suppress(ScenarioError):  # the disk may be what failed
                    self._save(pile)
            raise

    def _save(self, pile: Pile[Piece]) -> tuple[range, Piece]:
        piece = pile.whole()
        if self.chunks:
            self.chunks.write(self.name, pile.numbers, self.kind.pack(piece))
        return pile.numbers, piece
