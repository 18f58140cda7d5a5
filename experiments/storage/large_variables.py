"""Reads a stored result into memory, except for large trajectories, which are read as they are used."""

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from patchmodel import ScenarioError

_LOADED_BYTES = 100_000_000
_DATES = xr.coders.CFDatetimeCoder(time_unit="s")  # nanoseconds reach back only to 1678


def read_netcdf(path: Path) -> tuple[xr.Dataset, Callable[[], None] | None]:
    """The result, and what closes its file if that has to stay open."""
    with path.open("rb") as file, xr.open_dataset(file, engine="h5netcdf", decode_times=_DATES) as stored:
        large = [name for name in ("people", "incidence") if name in stored and stored[name].nbytes > _LOADED_BYTES]
        results = stored.drop_vars(large).compute()
        if not large:
            return results, None
        source = _Source(path.absolute(), file, large)
        arrays = {name: (stored[name].dims, _Array(source, name, stored[name].variable)) for name in large}
    return results.assign(xr.open_dataset(path, engine=_Backend, arrays=arrays).variables), source.close


class _Source:
    """The file as it was when it was opened. Its name may since have passed to another study's."""

    def __init__(self, path: Path, file: BinaryIO, names: list[str]) -> None:
        self._path, self._names, self._stamp = path, names, _stamp(file.fileno())
        self._file: BinaryIO | None = os.fdopen(os.dup(file.fileno()), "rb")
        self._loaded: dict[str, np.ndarray] = {}
        self._lock = threading.Lock()

    def read(self, name: str, key: tuple[Any, ...]) -> np.ndarray:
        if self._loaded:
            return xr.Variable(range(len(key)), self._loaded[name])[key].values  # each axis by itself, as in the file
        with self._lock:
            if self._file is None:
                if not self._is_in_place():
                    raise ScenarioError(
                        f"{self._path}: this file has changed or gone since the result was opened. "
                        "Open it again, or call load() on a result before closing or pickling it."
                    )
                self._file = self._path.open("rb")
            with h5py.File(self._file) as variables:
                return variables[name][key]

    def close(self) -> None:
        with self._lock:
            if self._file is not None:
                self._file.close()
            self._file = None

    def __del__(self) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        """A copy reads the file too, unless only this object can still reach it."""
        is_lost = self._file is not None and not self._is_in_place()
        loaded = {name: self.read(name, ()) for name in self._names} if is_lost else self._loaded
        return vars(self) | {"_file": None, "_lock": None, "_loaded": loaded}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _is_in_place(self) -> bool:
        return self._path.exists() and _stamp(self._path) == self._stamp


class _Array(BackendArray):
    def __init__(self, source: _Source, name: str, like: xr.Variable) -> None:
        self._source, self._name, self.shape, self.dtype = source, name, like.shape, like.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return np.asarray(self._source.read(self._name, key))


class _Backend(BackendEntrypoint):
    """Through a backend, xarray adds its usual cache of what has been read."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None, arrays: Any = None) -> xr.Dataset:
        return xr.Dataset({name: (dims, indexing.LazilyIndexedArray(array)) for name, (dims, array) in arrays.items()})


def _stamp(file: Path | int) -> tuple[int, ...]:
    status = os.stat(file)  # noqa: PTH116, as it may be a descriptor
    return status.st_ino, status.st_size, status.st_mtime_ns
