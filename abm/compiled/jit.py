"""How kernels are compiled, and kept on disk."""

import hashlib
import os
import platform
import shutil
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from platformdirs import user_cache_path

import patchmodel

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they run without Numba's reference counting, which would otherwise
# cost more than a draw on every call that passes an array.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_compiling = threading.Lock()
_kernels: dict[Callable[..., Any], Any] = {}


def helper(function: Function) -> Function:
    """A function that kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A helper so short and so hot that a call would cost more than its body."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def merged(function: Function) -> Function:
    """For a large helper with one caller: Numba would otherwise optimise all that it calls once more."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def call_kernel(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the compiled `function`. It is compiled once for all scenarios, and then read from disk."""
    if function not in _kernels:
        with _compiling:
            if function not in _kernels:
                _kernels[function] = _compile(function, tuple(map(numba.typeof, arguments)))
    return _kernels[function](*arguments)


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    root = Path(os.environ.get("EPIPATCH_CACHE") or user_cache_path("epipatch"))
    folder = root / f"{function.__name__}-{_fingerprint()}"
    try:
        root.mkdir(parents=True, exist_ok=True)
        # Numba's own cache takes no lock. With one, a second process waits and then reads.
        with FileLock(f"{folder}.lock"):
            try:
                return _compile_cached(function, signature, folder)
            except Exception:  # a damaged file can fail to unpickle in any way
                shutil.rmtree(folder, ignore_errors=True)
                return _compile_cached(function, signature, folder)
    except OSError:
        return numba.njit(signature, **_OPTIONS)(function)


def _compile_cached(function: Callable[..., Any], signature: tuple[Any, ...], folder: Path) -> Any:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _fingerprint() -> str:
    """Numba notices a change to a kernel's own file, but not to the helpers that it calls."""
    digest = hashlib.sha256(f"{numba.__version__} {sys.version} {platform.machine()}".encode())
    for package in (Path(__file__).parents[1], Path(patchmodel.__file__).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
