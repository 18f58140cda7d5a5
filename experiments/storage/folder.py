"""A study's folder, in which nothing is replaced unasked and nothing appears half written."""

import errno
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from patchmodel.errors import ScenarioError, WorkInterrupted

MANIFEST, CHUNKS = "study.json", "chunks"
UNFINISHED = f"{CHUNKS}/unfinished.json"  # the manifest of a study that is under way
_LOCK, _SCRATCH = ".epipatch-lock", ".epipatch-writing-"
Destination = str | os.PathLike[str]


class StudyFolder:
    """Refuses at once, before any work is done, a folder whose contents the study would destroy.

    `identity` is all that determines the results, and `names` are the files and folders to be written.
    """

    def __init__(self, path: Destination, identity: Mapping[str, Any], names: Sequence[str], overwrite: bool) -> None:
        self.path = Path(path)
        self.record: dict[str, Any] = {"format": 1, "fingerprint": fingerprint(identity)}
        self._names, self._overwrite, self._lock = [MANIFEST, *names], overwrite, FileLock(self.path / _LOCK)
        with self.explained():
            self.check()
            tempfile.TemporaryFile(dir=self.nearest).close()

    @property
    def nearest(self) -> Path:
        """The folder, or the one in which it will be made."""
        return next(folder for folder in [self.path, *self.path.absolute().parents] if folder.exists())

    def check(self) -> None:
        held = read_record(self.path / UNFINISHED) or read_record(self.path / MANIFEST)
        if held and held["fingerprint"] != self.record["fingerprint"]:
            self._refuse("a different study (another scenario, seed, option, Mesa class or stream version)")
        self._keep_others_files(self._names)

    def _keep_others_files(self, names: Sequence[str]) -> None:
        """Refuses those of the names that are taken by something that no study wrote."""
        records = [record for name in (MANIFEST, UNFINISHED) if (record := read_record(self.path / name))]
        written = {name for record in records for name in (MANIFEST, *record["files"])}
        written |= {name.partition("/")[0] for name in written}
        if taken := [name for name in names if name not in written and os.path.lexists(self.path / name)]:
            self._refuse(", ".join(taken))

    def _refuse(self, what: str) -> None:
        if not self._overwrite:
            raise ScenarioError(
                f"{self.path}: this folder already holds {what}. Choose another with --out, or add --overwrite."
            )

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keeps every other process out. The system lets go of the lock however this one ends."""
        if self._lock.is_locked:
            yield
            return
        with self.explained():
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire(timeout=0)
            except Timeout:
                raise ScenarioError(
                    f"{self.path}: another process is working in this folder. Wait for it, or choose another --out."
                ) from None
        try:
            self.check()  # another study may have finished here meanwhile
            for scratch in self.path.glob(f"{_SCRATCH}*"):
                shutil.rmtree(scratch, ignore_errors=True)
            yield
        finally:
            with suppress(OSError):
                (self.path / _LOCK).unlink()
            self._lock.release()

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Gives a scratch folder, whose files take their places only once all are complete."""
        with self.held(), self.explained(), tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=self.path) as scratch:
            yield Path(scratch)
            self._replace_with(Path(scratch))

    def _replace_with(self, scratch: Path) -> None:
        files = sorted(file.relative_to(scratch).as_posix() for file in scratch.rglob("*") if file.is_file())
        self._keep_others_files(files)
        stale = set(read_record(self.path / MANIFEST).get("files", ())) - set(files)
        if (self.path / UNFINISHED).exists():  # so that a study killed just below knows its own files
            write_record(self.path / UNFINISHED, self.record | {"files": files})
        write_record(scratch / MANIFEST, self.record | {"files": files})
        if stale:
            for file in list(self.path.rglob("*")):
                if file.relative_to(self.path).as_posix() in stale and file.is_file():
                    file.unlink()
        for name in [*files, MANIFEST]:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).replace(self.path / name)
        (self.path / UNFINISHED).unlink(missing_ok=True)

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            reason = os.strerror(error.errno) if error.errno else str(error)
            remedy = "Make room, and repeat the command." if full else "Choose another folder with --out."
            raise WorkInterrupted(f"{self.path}: results cannot be written here ({reason}). {remedy}") from None


def fingerprint(identity: object) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def read_record(path: Path) -> dict[str, Any]:
    """Empty if there is none, or it is damaged."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        counts = [int(count) for count in record.get("replicates", ())]
        files, seed = list(map(str, record.get("files", ()))), int(record.get("drawn_seed", -1))
        return {
            "fingerprint": record["fingerprint"],
            "files": files,
            "replicates": counts,
            "drawn_seed": seed,
            # 0.1.0 wrote neither, and all the runs that it saved have stream version 2.
            "release": str(record.get("release", "0.1.0")),
            "stream_version": int(record.get("stream_version", 2)),
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    partial = path.with_suffix(".partial")
    partial.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    partial.replace(path)
