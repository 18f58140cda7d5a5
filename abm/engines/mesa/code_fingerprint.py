"""A fingerprint of a user's classes, with the functions and values that they use, so that a study can be resumed.

It is taken from the code as it was loaded. The text of a file may have changed since, may be the same for two classes
that a function has made, and also holds comments and whatever else the script does.
"""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from abm.engines.mesa.users_code import functions_in, nested_code, own_classes
from patchmodel import Scenario

_LIBRARY_FOLDERS = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
_OURS = {"abm", "epipatch", "experiments", "ode_reference", "patchmodel"}
# What Python and Mesa keep in a class, which says nothing of its behaviour.
_BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__annotations__", "__firstlineno__"}
_BOOKKEEPING |= {"__static_attributes__", "__slotnames__", "__parameters__", "__orig_bases__", "_abc_impl"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "_datasets", "observables"}
_LOGGING = {"append", "add", "extend"}


def code_fingerprint(classes: list[type], values: Any) -> str | None:
    """None if they use something that cannot be read, such as an open file."""
    digest = hashlib.sha256()
    try:
        for piece in _Walk(classes).pieces([classes, values]):
            digest.update(len(piece).to_bytes(8) + piece)
    except Exception:  # any object's __reduce__ may fail in its own way
        return None
    return digest.hexdigest()[:20]


class _Walk:
    def __init__(self, classes: list[type]) -> None:
        ancestors = [ancestor for kind in classes for ancestor in own_classes(kind)]
        self._packages = {ancestor.__module__.partition(".")[0] for ancestor in ancestors}  # even if installed
        self._seen: dict[int, tuple[int, Any]] = {}  # each object is held, so that no other gets its id

    def pieces(self, part: Any) -> Iterator[bytes]:
        if part is None or part is Ellipsis or type(part) in (bool, int, float, complex, str, bytes):
            yield repr(part).encode("utf-8", "backslashreplace")
        elif type(part) in (tuple, frozenset):  # equal ones may or may not be one object
            yield from self._contents(part)
        elif id(part) in self._seen:
            yield b"as before %d" % self._seen[id(part)][0]
        else:
            self._seen[id(part)] = len(self._seen), part
            yield from self._contents(part)

    def _contents(self, part: Any) -> Iterator[bytes]:
        items = sorted(part, key=repr) if type(part) in (set, frozenset) else self._items(part)
        yield b"%d in %s" % (len(items), type(part).__name__.encode())
        for item in items:
            yield from self.pieces(item)

    def _items(self, part: Any) -> list[Any]:
        if type(part) in (list, tuple, dict):
            return list(part.items() if isinstance(part, dict) else part)
        if isinstance(part, type | FunctionType | BuiltinFunctionType) and self._is_library(part.__module__):
            owner = getattr(part, "__self__", None)  # a method of a list, say
            return [part.__module__, part.__qualname__, None if isinstance(owner, ModuleType) else owner]
        if isinstance(part, type):
            members = {name: member for name, member in sorted(vars(part).items()) if name not in _BOOKKEEPING}
            logs = {name for member in members.values() for one in functions_in(member) for name in _logs(one)}
            return [
                part.__bases__,
                *[(name, functions_in(one) or one) for name, one in members.items() if name not in logs],
            ]
        if isinstance(part, FunctionType):
            return [part.__code__, part.__defaults__, part.__kwdefaults__, *self._names_used(part)]
        if isinstance(part, CodeType):
            return [part.co_code, part.co_consts, part.co_names, part.co_varnames, part.co_exceptiontable]
        if isinstance(part, ModuleType):
            return [part.__name__]
        if isinstance(part, Scenario):
            return [part.to_toml()]
        if isinstance(part, np.ndarray) and not part.dtype.hasobject:
            return [str(part.dtype), part.shape, hashlib.sha256(part.tobytes()).digest()]
        if wrapped := getattr(part, "__wrapped__", None):  # as by lru_cache or Numba
            return [wrapped]
        reduced = part.__reduce_ex__(4)
        return [reduced] if isinstance(reduced, str) else [list(x) if isinstance(x, Iterator) else x for x in reduced]

    def _names_used(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """The values of its globals, of its closure, and of what it takes from the user's own modules."""
        instructions = [one for code in nested_code(function.__code__) for one in dis.get_instructions(code)]
        names = {one.argval for one in instructions if one.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        values = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        values |= {name: cell.cell_contents for name, cell in cells}
        attributes = sorted({name for code in nested_code(function.__code__) for name in code.co_names})
        for name in sorted(values.keys() - _logs(function)):
            yield name, values[name]
            yield from self._attributes_used(values[name], attributes, set())
        for name in sorted({one.argval for one in instructions if one.opname == "IMPORT_NAME"}):
            origin = getattr(find_spec(name), "origin", None)
            if origin and origin.endswith(".py") and not _is_installed(origin) and name.split(".")[0] not in _OURS:
                yield name, Path(origin).read_bytes()

    def _attributes_used(self, module: Any, names: list[str], done: set[str]) -> Iterator[tuple[str, Any]]:
        if isinstance(module, ModuleType) and not self._is_library(module.__name__) and module.__name__ not in done:
            done.add(module.__name__)
            for name in filter(vars(module).__contains__, names):
                yield name, vars(module)[name]
                yield from self._attributes_used(vars(module)[name], names, done)

    def _is_library(self, name: str | None) -> bool:
        package = (name or "builtins").partition(".")[0]
        if package in self._packages:
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package in _OURS or package in sys.stdlib_module_names or _is_installed(file)


def _is_installed(file: str) -> bool:
    return any(Path(file).is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


def _logs(function: FunctionType) -> set[str]:
    """The names to which it writes as it runs. Their values tell of earlier runs, and not of the model."""
    found = set()
    for code in nested_code(function.__code__):
        for one, following in pairwise(dis.get_instructions(code)):
            is_added_to = following.opname in ("LOAD_METHOD", "LOAD_ATTR") and following.argval in _LOGGING
            is_counted_up = following.opname == "STORE_GLOBAL" and one.argrepr == "+="
            if is_added_to or is_counted_up:
                found.add(one.argval if is_added_to else following.argval)
    return found
