"""A fingerprint of a user's classes, with the functions and values that they use, so that a study can be resumed.

It is taken from the code as it was loaded. The text of a file may have changed since, may be the same for two classes
that a function has made, and also holds comments and whatever else the script does.
"""

import copy
import copyreg
import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from abm.engines.mesa.users_code import code_of, functions_in, logs_in, nested_code, own_classes
from patchmodel import Scenario

_LIBRARY_FOLDERS = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
_OURS = {"abm", "epipatch", "experiments", "ode_reference", "patchmodel"}
# What Python and Mesa keep in a class or a module, which says nothing of its behaviour.
_BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__annotations__", "__firstlineno__"}
_BOOKKEEPING |= {"__static_attributes__", "__slotnames__", "__parameters__", "__orig_bases__", "_abc_impl"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "_datasets", "observables"}
_BOOKKEEPING |= {"__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__", "__warningregistry__"}
_NUMPYS_GENERATOR = getattr(np.random.random, "__self__", None)


def code_fingerprint(classes: list[type], values: Any) -> str | None:
    """None if they use something that cannot be read, such as an open file."""
    try:
        return _Walk(classes).digest([classes, values])
    except Exception:  # any object's __reduce__ may fail in its own way
        return None


class _Walk:
    def __init__(self, classes: list[type]) -> None:
        ancestors = [ancestor for kind in classes for ancestor in own_classes(kind)]
        self._packages = {ancestor.__module__.partition(".")[0] for ancestor in ancestors}  # even if installed
        self._class_logs = logs_in(code_of(tuple(classes)))
        self._seen: dict[int, tuple[int, Any]] = {}  # each object is held, so that no other gets its id

    def digest(self, part: Any) -> str:
        digest = hashlib.sha256()
        for piece in self._pieces(part):
            digest.update(len(piece).to_bytes(8) + piece)
        return digest.hexdigest()[:20]

    def _pieces(self, part: Any) -> Iterator[bytes]:
        if part is None or part is Ellipsis or type(part) in (bool, int, float, complex, str, bytes):
            yield repr(part).encode("utf-8", "backslashreplace")
            return
        if type(part) not in (tuple, frozenset):  # equal ones may or may not be one object
            if id(part) in self._seen:
                yield b"as before %d" % self._seen[id(part)][0]
                return
            self._seen[id(part)] = len(self._seen), part
        items = self._items(part)
        yield b"%d in %s" % (len(items), type(part).__name__.encode())
        for item in items:
            yield from self._pieces(item)

    def _items(self, part: Any) -> list[Any]:
        if type(part) in (list, tuple, dict, MappingProxyType):
            return list(part.items() if isinstance(part, Mapping) else part)
        if type(part) in (set, frozenset):  # whose order differs from one process to the next
            return sorted(self._apart().digest(item) for item in part)
        if isinstance(part, type | FunctionType | BuiltinFunctionType) and self._is_library(part.__module__):
            owner = getattr(part, "__self__", None)  # a method of a list, say
            return [part.__module__, part.__qualname__, None if isinstance(owner, ModuleType) else owner]
        if isinstance(part, ModuleType) and self._is_library(part.__name__):
            return [part.__name__]
        if isinstance(part, type | ModuleType):
            members = [(name, member) for name, member in sorted(vars(part).items()) if name not in _BOOKKEEPING]
            return [getattr(part, "__bases__", ()), *_without_logs(members, self._class_logs)]
        if isinstance(part, FunctionType):
            defaults = [part.__defaults__, part.__kwdefaults__, vars(part)]
            return [part.__code__, *defaults, *_values_used(part), *_files_imported(part)]
        if isinstance(part, CodeType):
            return [part.co_code, part.co_consts, part.co_names, part.co_varnames, part.co_exceptiontable]
        return self._items_of_data(part)

    @staticmethod
    def _items_of_data(part: Any) -> list[Any]:
        if isinstance(part, property | staticmethod | classmethod | cached_property):
            return functions_in(part)
        if isinstance(part, MethodType):
            return [part.__func__, part.__self__]
        if isinstance(part, Scenario):
            return [part.to_toml()]
        if isinstance(part, np.ndarray) and not part.dtype.hasobject:
            return [str(part.dtype), part.shape, hashlib.sha256(part.tobytes()).digest()]
        if part is _NUMPYS_GENERATOR:  # which each of SciPy's distributions holds
            return []
        if wrapped := getattr(part, "__wrapped__", None):  # as by lru_cache or Numba
            return [wrapped]
        reduce = copyreg.dispatch_table.get(type(part))
        reduced = reduce(part) if reduce else part.__reduce_ex__(4)
        return [reduced] if isinstance(reduced, str) else [list(x) if isinstance(x, Iterator) else x for x in reduced]

    def _apart(self) -> "_Walk":
        walk = copy.copy(self)
        walk._seen = self._seen.copy()
        return walk

    def _is_library(self, name: str | None) -> bool:
        package = (name or "builtins").partition(".")[0]
        if package in self._packages:
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package in _OURS or package in sys.stdlib_module_names or _is_installed(file)


def _values_used(function: FunctionType) -> list[tuple[str, Any]]:
    """Its globals and its closure."""
    codes = list(nested_code(function.__code__))
    instructions = [one for code in codes for one in dis.get_instructions(code)]
    names = {one.argval for one in instructions if one.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    values = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    values |= {name: cell.cell_contents for name, cell in cells}
    return _without_logs(sorted(values.items()), logs_in(codes))


def _files_imported(function: FunctionType) -> Iterator[bytes]:
    """The user's own, within the function. They may not have been loaded yet."""
    instructions = [one for code in nested_code(function.__code__) for one in dis.get_instructions(code)]
    for package in sorted(
        {one.argval.partition(".")[0] for one in instructions if one.opname == "IMPORT_NAME"} - _OURS
    ):
        if spec := find_spec(package):
            folders = spec.submodule_search_locations or []
            places = folders or [spec.origin or ""]
            if not _is_installed(places[0]):
                files = [file for folder in folders for file in Path(folder).rglob("*.py")] or map(Path, places)
                yield from (file.read_bytes() for file in sorted(files) if file.suffix == ".py")


def _is_installed(file: str) -> bool:
    return any(Path(file).is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


def _without_logs(values: list[tuple[str, Any]], logs: set[str]) -> list[tuple[str, Any]]:
    return [(name, value) for name, value in values if not (name in logs and type(value) is list)]
