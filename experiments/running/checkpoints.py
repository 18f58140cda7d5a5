"""Opens a study's folder for its checkpoints: a new one, or one to go on with."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from abm.streams import STREAM_VERSION, fresh_seed
from experiments.running.chunks import Chunks
from experiments.running.runner import Runner
from experiments.storage.folder import (
    CHUNKS,
    MANIFEST,
    UNFINISHED,
    Destination,
    StudyFolder,
    fingerprint,
    read_record,
    write_record,
)
from patchmodel import ScenarioError


@contextmanager
def checkpoints(
    out: Destination | None,
    identity: Mapping[str, Any],
    names: Sequence[str],
    *,
    replicates: int,
    seed: int | None,
    overwrite: bool,
    given_as: Destination | None = None,
    libraries: str = "",
) -> Iterator[Runner]:
    """`identity` is all that determines a replicate, besides the seed. Without one, the folder's drawn seed stands.

    `given_as` is the folder that the user named, if `out` lies within it. `libraries` names the releases of
    any that only these runs depend on; runs that were saved with others are done again.
    """

    def with_seed(seed: int) -> dict[str, Any]:
        return {**identity, "seed": seed, "stream_version": STREAM_VERSION}

    is_drawn, seed = seed is None, fresh_seed() if seed is None else seed
    if out is None:
        yield Runner(seed, milestones=[replicates])
        return
    path = Path(out)
    earlier = read_record(path / UNFINISHED) or ({} if overwrite else read_record(path / MANIFEST))
    if earlier and not overwrite:
        _refuse_other_streams(path, earlier)
    if is_drawn and earlier and earlier["fingerprint"] == fingerprint(with_seed(earlier["drawn_seed"])):
        seed = earlier["drawn_seed"]
    folder = StudyFolder(path, with_seed(seed), names, overwrite)
    new_folders = [made for made in (path / CHUNKS, path, *path.absolute().parents) if not made.exists()]
    chunks = Chunks(folder, libraries)
    try:
        with folder.held():
            milestones = _begin(folder, chunks, replicates, overwrite, seed if is_drawn else None)
            try:
                yield Runner(seed, milestones=milestones, folder=folder, chunks=chunks)
            except BaseException as error:
                if not chunks.listed():
                    (path / UNFINISHED).unlink(missing_ok=True)
                elif isinstance(error, KeyboardInterrupt):
                    error.add_note(
                        f"The finished runs are saved. To go on, repeat the command with --out {given_as or path}"
                    )
                raise
    finally:
        for made in new_folders:
            with suppress(OSError):  # unless it is empty
                made.rmdir()


def _refuse_other_streams(path: Path, earlier: Mapping[str, Any]) -> None:
    """The fingerprint would keep these runs apart too, but it cannot say why or what to do."""
    if any(earlier["replicates"]) and earlier["stream_version"] != STREAM_VERSION:
        raise ScenarioError(
            f"{path}: this folder holds runs of epipatch {earlier['release']} with stream version "
            f"{earlier['stream_version']}, which cannot be mixed with this release's, of version {STREAM_VERSION}. "
            f"Install {earlier['release']} to go on with them. To start anew, choose another --out, or add "
            "--overwrite, which discards them."
        )


def _begin(folder: StudyFolder, chunks: Chunks, replicates: int, overwrite: bool, drawn_seed: int | None) -> list[int]:
    finished, unfinished = (
        record if record.get("fingerprint") == folder.record["fingerprint"] else {}
        for record in (read_record(folder.path / MANIFEST), read_record(folder.path / UNFINISHED))
    )
    if not overwrite and (done := max(finished.get("replicates") or [0])) > replicates:
        raise ScenarioError(
            f"{folder.path}: this folder already holds this study with {done:,} replicates. "
            "Ask for as many or more, choose another --out, or add --overwrite."
        )
    earlier = unfinished or finished
    milestones = [count for count in earlier.get("replicates", ()) if count < replicates] + [replicates]
    folder.record |= {"replicates": milestones, "release": version("epipatch"), "stream_version": STREAM_VERSION}
    if drawn_seed is not None or earlier.get("drawn_seed", -1) >= 0:
        folder.record["drawn_seed"] = earlier["drawn_seed"] if drawn_seed is None else drawn_seed
    if not earlier and overwrite:
        chunks.remove(chunks.listed())
    with folder.explained():
        (folder.path / CHUNKS).mkdir(exist_ok=True)
        write_record(folder.path / UNFINISHED, folder.record | {"files": unfinished.get("files", [])})
    return milestones
