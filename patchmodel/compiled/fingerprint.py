"""What a compiled kernel depends on, as a hash. Comments, line numbers and code that it never calls are no part of it.

Numba notices a change to a kernel's own file, but not to the helpers and constants that it uses.
"""

import ast
import hashlib
import inspect
import platform
import sys
from collections.abc import Callable, Iterator, Mapping
from enum import EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_LIBRARIES = {"math", "numba", "numpy"}


def fingerprint(kernel: Callable[..., Any], signature: tuple[Any, ...], options: Mapping[str, Any]) -> str:
    parts = [
        numba.__version__,
        sys.version,
        platform.machine(),
        repr(options),
        *_types(signature),
        *_uses(kernel, set()),
    ]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _types(types: Any) -> Iterator[str]:
    """A named tuple's fields are read by position, so their order counts."""
    for kind in types:
        if isinstance(kind, numba.types.BaseTuple):
            yield repr(getattr(kind, "fields", len(kind)))
            yield from _types(kind)
        else:
            yield str(kind)


def _uses(value: Any, seen: set[object]) -> Iterator[str]:
    if hasattr(value, "py_func"):  # a helper
        yield repr(sorted(value.targetoptions.items()))
        yield from _uses(value.py_func, seen)
    elif hasattr(value, "_defn"):  # an intrinsic, whose file also defines the operators of its types
        if (file := value._defn.__code__.co_filename) not in seen:
            seen.add(file)
            yield ast.dump(ast.parse(inspect.getsource(sys.modules[value._defn.__module__])))
    elif isinstance(value, FunctionType):
        yield value.__qualname__
        if value not in seen:
            seen.add(value)
            yield repr(value.__defaults__)
            yield from _code(value.__code__, value, seen)
    elif isinstance(value, EnumMeta):
        yield repr(value.__members__)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    else:
        yield repr(getattr(value, "_fields", value))


def _code(code: CodeType, function: FunctionType, seen: set[object]) -> Iterator[str]:
    yield f"{code.co_code.hex()} {code.co_names}"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code(constant, function, seen)
        elif constant is not function.__doc__:
            yield repr(constant)
    for value in _named(code, function.__globals__):
        if not isinstance(value, ModuleType):
            yield from _uses(value, seen)
        elif value.__name__ not in _LIBRARIES:
            for member in _named(code, vars(value)):
                if not isinstance(member, ModuleType):
                    yield from _uses(member, seen)


def _named(code: CodeType, names: Mapping[str, Any]) -> list[Any]:
    return [names[name] for name in code.co_names if name in names]
