"""A study's folder, in which nothing is replaced unasked and nothing appears half written."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from patchmodel import ScenarioError

MANIFEST = "study.json"
Destination = str | os.PathLike[str]


class StudyFolder:
    """Refuses at once, before any work is done, a folder whose contents the study would destroy.

    `identity` is all that determines the results, and `names` are the files and folders to be written.
    """

    def __init__(self, path: Destination, identity: Mapping[str, Any], names: Sequence[str], overwrite: bool) -> None:
        self.path = Path(path)
        self._fingerprint = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        self._names, self._overwrite = [MANIFEST, *names], overwrite
        with self._explained():
            self._check()
            nearest = next(folder for folder in [self.path, *self.path.absolute().parents] if folder.exists())
            tempfile.TemporaryFile(dir=nearest).close()

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Gives a scratch folder, whose files take their places only once all are complete."""
        with self._explained():
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".writing-", dir=self.path) as scratch:
                yield Path(scratch)
                self._check()  # another study may have finished here meanwhile
                self._replace_with(Path(scratch))

    def _replace_with(self, scratch: Path) -> None:
        files = sorted(file.relative_to(scratch).as_posix() for file in scratch.rglob("*") if file.is_file())
        stale = set(self._manifest().get("files", ())) - set(files)
        for file in list(self.path.rglob("*")) if stale else ():
            if file.relative_to(self.path).as_posix() in stale and file.is_file():
                file.unlink()
        manifest = {"format": 1, "fingerprint": self._fingerprint, "files": files}
        (scratch / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
        for name in [*files, MANIFEST]:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).replace(self.path / name)

    def _check(self) -> None:
        manifest = self._manifest()
        if self._overwrite or manifest.get("fingerprint") == self._fingerprint:
            return
        if taken := [name for name in self._names if os.path.lexists(self.path / name)]:
            what = "a different study (another scenario, seed or option)" if manifest else ", ".join(taken)
            raise ScenarioError(
                f"{self.path}: this folder already holds {what}. Choose another with --out, or add --overwrite."
            )

    def _manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads((self.path / MANIFEST).read_text(encoding="utf-8"))
            return {"fingerprint": manifest["fingerprint"], "files": list(map(str, manifest["files"]))}
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ScenarioError(
                f"{self.path}: results cannot be written here ({error.strerror or error}). "
                "Choose another folder with --out."
            ) from None
