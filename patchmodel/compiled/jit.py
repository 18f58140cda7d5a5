"""How kernels and their helpers are compiled."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numba

from patchmodel.compiled.cache import compiled
from patchmodel.compiled.helpers import as_helper

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they run without Numba's reference counting, which would otherwise
# cost more than a draw on every call that passes an array.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_compiling = threading.Lock()
_kernels: dict[Callable[..., Any], Any] = {}


def helper(function: Function) -> Function:
    """A function that kernels call."""
    return as_helper(function, **_OPTIONS)


def inlined(function: Function) -> Function:
    """A helper so short and so hot that a call would cost more than its body."""
    return as_helper(function, forceinline=True, **_OPTIONS)


def summing(function: Function) -> Function:
    """An inlined helper whose sums may be taken in any order, which SIMD instructions need."""
    return as_helper(function, forceinline=True, fastmath={"reassoc"}, **_OPTIONS)


def merged(function: Function) -> Function:
    """A helper that is given a function or returns part of an array, which no other may."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def call_kernel(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the compiled `function`. It is compiled once for all scenarios, and then read from disk."""
    if function not in _kernels:
        with _compiling:
            if function not in _kernels:
                _kernels[function] = compiled(function, tuple(map(numba.typeof, arguments)), _OPTIONS)
    return _kernels[function](*arguments)
