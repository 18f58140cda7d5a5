"""Finished work on disk. A chunk holds arrays for a range of runs, and its name ends with their checksum."""

import hashlib
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abm.streams import release
from experiments.storage.folder import CHUNKS, StudyFolder
from patchmodel import ScenarioWarning

_NAME = re.compile(r"(?P<stage>.+)\.(?P<start>\d+)-(?P<stop>\d+)\.(?P<checksum>[0-9a-f]{16})\.npz")
_LAYOUT = 2  # part of every checksum: raise it when chunks change, and older ones are redone
_PARTIAL = "chunk.partial"
Arrays = Mapping[str, np.ndarray]


class Chunk(NamedTuple):
    stage: str
    numbers: range
    path: Path


class Chunks:
    def __init__(self, folder: StudyFolder, libraries: str = "") -> None:
        self._folder, self._path, self._release = folder, folder.path / CHUNKS, release() + libraries

    def listed(self, stage: str | None = None) -> list[Chunk]:
        """In order, the longest first among those with the same start."""
        names = [(path, _NAME.fullmatch(path.name)) for path in self._path.glob("*.npz")]
        chunks = [Chunk(n["stage"], range(int(n["start"]), int(n["stop"])), path) for path, n in names if n]
        chunks.sort(key=lambda chunk: (chunk.numbers.start, -chunk.numbers.stop))
        return [chunk for chunk in chunks if stage in (None, chunk.stage)]

    def read(self, chunk: Chunk) -> Arrays | None:
        """None if it is damaged, and then it is removed."""
        with suppress(OSError):
            if chunk.path == self._name(chunk.stage, chunk.numbers, chunk.path):
                with np.load(chunk.path) as arrays:
                    return dict(arrays)
        # Not collected with the study's warnings: it is about how the work went, not about the result.
        notice = f"{chunk.path} is damaged or from another release, so its runs are done again."
        warnings.warn(notice, ScenarioWarning, stacklevel=2)
        self.remove([chunk])
        return None

    def write(self, stage: str, numbers: range, arrays: Arrays) -> None:
        """It replaces the chunks that lie within it."""
        partial, older = self._path / _PARTIAL, self.listed(stage)
        with self._folder.explained():
            try:
                with partial.open("wb") as file:
                    np.savez(file, **arrays)  # type: ignore[arg-type]
                path = partial.replace(self._name(stage, numbers, partial))
            finally:
                partial.unlink(missing_ok=True)
        within = (chunk for chunk in older if chunk.numbers[0] in numbers and chunk.numbers[-1] in numbers)
        self.remove([chunk for chunk in within if chunk.path != path])

    def remove(self, chunks: list[Chunk]) -> None:
        with self._folder.explained():
            for chunk in chunks:
                chunk.path.unlink(missing_ok=True)

    def size(self, stage: str | None = None, before: float = np.inf) -> int:
        return sum(chunk.path.stat().st_size for chunk in self.listed(stage) if chunk.numbers.stop <= before)

    def _name(self, stage: str, numbers: range, content: Path) -> Path:
        """The checksum covers the study and the name, so that a chunk from elsewhere does not pass either."""
        stem = f"{stage}.{numbers.start}-{numbers.stop}"
        label = f"{_LAYOUT} {self._release} {self._folder.record['fingerprint']} {stem}".encode()
        with content.open("rb") as file:
            checksum = hashlib.file_digest(file, lambda: hashlib.sha256(label)).hexdigest()
        return self._path / f"{stem}.{checksum[:16]}.npz"
