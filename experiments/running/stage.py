"""One stage of a study's runs: what is on disk is read, and the rest is run and saved."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from experiments.running.accumulator import Accumulator, Kind, Piece
from experiments.running.chunks import Arrays, Chunks
from patchmodel import ScenarioError

# A chunk is saved after this many seconds, or this proportion of the time so far, so that a long study has few.
_SECONDS, _PROPORTION = 2.0, 0.02
_MOST_BULK = 32_000_000
Added = TypeVar("Added", contravariant=True)


class Total(Protocol[Added]):
    """A running total that takes the runs in their order, because its rounding depends on that."""

    def add(self, piece: Added) -> None: ...

    def pack(self) -> Arrays: ...

    def restore(self, arrays: Arrays) -> None: ...


@dataclass
class Stage(Generic[Piece]):
    name: str
    run: Callable[[range], Generator[tuple[range, Piece], None, None]]
    chunks: Chunks | None
    advance: Callable[[int], object]

    def whole(self, numbers: range, kind: Kind[Piece]) -> Piece:
        accumulator = Accumulator(kind)
        for done, piece in self.pieces(numbers, kind):
            accumulator = accumulator.plus(done, piece)
        return accumulator.whole()

    def pieces(self, numbers: range, kind: Kind[Piece]) -> Iterator[tuple[range, Piece]]:
        """In order, and without gaps."""
        reached, timer = numbers.start, _SaveTimer()
        if chunks := self.chunks:
            for chunk in chunks.listed(self.name):
                if chunk.numbers.start < reached or chunk.numbers.stop > numbers.stop:
                    continue
                if (arrays := chunks.read(chunk)) is None or (piece := kind.unpack(arrays)) is None:
                    continue
                yield from self._fresh(range(reached, chunk.numbers.start), kind, timer)
                self.advance(len(chunk.numbers))
                yield chunk.numbers, piece
                reached = chunk.numbers.stop
        yield from self._fresh(range(reached, numbers.stop), kind, timer)

    def add_to(self, total: Total[Piece], runs: int) -> None:
        """The first so many runs. A chunk holds the total so far, and replaces the one before it."""
        saved = reached = self._restore(total, runs)
        timer, is_whole = _SaveTimer(), True

        def save() -> None:
            if self.chunks and is_whole and reached > saved:
                self.chunks.write(self.name, range(reached), total.pack())

        self.advance(reached)
        with _saving_if_stopped(save), closing(self.run(range(reached, runs))) as batches:
            for done, piece in batches:
                is_whole = False  # Ctrl-C may come in the middle of a sum
                total.add(piece)
                reached, is_whole = done.stop, True
                self.advance(len(done))
                if reached == runs or timer.is_due:
                    with timer.saving():
                        save()
                    saved = reached

    def _restore(self, total: Total[Piece], runs: int) -> int:
        if chunks := self.chunks:
            for chunk in chunks.listed(self.name):
                if chunk.numbers.stop <= runs and (arrays := chunks.read(chunk)) is not None:
                    total.restore(arrays)
                    return chunk.numbers.stop
        return 0

    def _fresh(self, numbers: range, kind: Kind[Piece], timer: "_SaveTimer") -> Iterator[tuple[range, Piece]]:
        if not numbers:
            return
        accumulator = Accumulator(kind)

        def save_what_is_done() -> None:
            if accumulator.numbers:
                self._save(accumulator)

        with _saving_if_stopped(save_what_is_done), closing(self.run(numbers)) as batches:
            for done, piece in batches:
                accumulator = accumulator.plus(done, piece)
                self.advance(len(done))
                if done.stop == numbers.stop or accumulator.bulk > _MOST_BULK or timer.is_due:
                    with timer.saving():
                        saved, accumulator = self._save(accumulator), Accumulator(kind)
                    yield saved

    def _save(self, accumulator: Accumulator[Piece]) -> tuple[range, Piece]:
        piece = accumulator.whole()
        if self.chunks:
            self.chunks.write(self.name, accumulator.numbers, accumulator.kind.pack(piece))
        return accumulator.numbers, piece


class _SaveTimer:
    def __init__(self) -> None:
        self._began = time.monotonic()
        self._due = self._began + _SECONDS

    @property
    def is_due(self) -> bool:
        return time.monotonic() > self._due

    @contextmanager
    def saving(self) -> Iterator[None]:
        before = time.monotonic()
        yield
        now = time.monotonic()
        self._due = now + max(_SECONDS, _PROPORTION * (now - self._began), 10 * (now - before))


@contextmanager
def _saving_if_stopped(save: Callable[[], object]) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, ScenarioError):
        with suppress(ScenarioError):  # the disk may be what failed
            save()
        raise
