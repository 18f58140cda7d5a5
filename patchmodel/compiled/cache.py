"""Keeps compiled kernels on disk: a folder for each kernel and fingerprint, of which old ones are removed."""

import os
import re
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from filelock import FileLock, Timeout
from numba.core import event
from platformdirs import user_cache_path

from patchmodel.compiled.fingerprint import fingerprint
from patchmodel.compiled.notice import COMPILING, NOT_KEPT, WAITING, announce

_FOLDER = re.compile(r"(?P<kernel>\w+)-[0-9a-f]{16}")
# Several installations may share the cache, so one must not remove what another still uses.
_VERSIONS_KEPT, _UNUSED_SECONDS = 4, 30 * 86400


def compiled(function: Callable[..., Any], signature: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
    root = Path(os.environ.get("EPIPATCH_CACHE") or user_cache_path("epipatch"))
    folder = root / f"{function.__name__}-{fingerprint(function, signature, options)}"
    try:
        root.mkdir(parents=True, exist_ok=True)
        with _held(folder):
            is_new = not folder.exists()
            try:
                kernel = _compiled_in(folder, function, signature, options)
            except Exception:  # a damaged file can fail to unpickle in any way
                shutil.rmtree(folder, ignore_errors=True)
                kernel = _compiled_in(folder, function, signature, options)
    except OSError:
        announce(NOT_KEPT)
        return numba.njit(signature, **options)(function)
    if is_new:
        with suppress(OSError):
            _prune(root)
    return kernel


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    """Numba's own cache takes no lock. With one, a second process waits and then reads."""
    lock = FileLock(f"{folder}.lock")
    while not lock.is_locked:
        try:
            lock.acquire(timeout=0.2)
        except Timeout:
            if not any(folder.glob("*/*.nbc")):  # or else the other is only reading
                announce(WAITING)
    try:
        yield
    finally:
        lock.release()


class _Announcer(event.Listener):
    """Numba starts this event only when its cache does not have the kernel, whatever files are there."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func is self._function:
            announce(COMPILING)

    def on_end(self, ended: Any) -> None:
        pass


def _compiled_in(folder: Path, function: Any, signature: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
    """Numba keeps a kernel beside its source file, until that file changes in any way.

    So the kernel is said to come from an empty file in its own folder, and the fingerprint alone decides.
    """
    folder.mkdir(exist_ok=True)
    if not (source := folder / "kernel.py").exists():
        source.touch()
    with suppress(OSError):  # it may be another user's
        os.utime(folder)
    code = function.__code__.replace(co_filename=str(source), co_firstlineno=1)
    moved = FunctionType(code, function.__globals__)
    with event.install_listener("numba:compile", _Announcer(moved)):
        return numba.njit(signature, cache=True, **options)(moved)


def _prune(root: Path) -> None:
    """The root may hold the user's own files too. Ours have a kernel's name, and Numba's index inside."""
    ours = [path for path in root.iterdir() if _FOLDER.fullmatch(path.name) and any(path.glob("*/*.nbi"))]
    newer: list[str] = []
    for folder in sorted(ours, key=lambda path: path.stat().st_mtime, reverse=True):
        kernel, lock = folder.name.rpartition("-")[0], Path(f"{folder}.lock")
        if newer.count(kernel) >= _VERSIONS_KEPT or time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
            with suppress(OSError), FileLock(lock, timeout=0):  # unless it is being read
                shutil.rmtree(folder)
                lock.unlink()
        newer.append(kernel)
