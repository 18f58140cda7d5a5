"""How kernels and their helpers are compiled."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numba

from patchmodel.compiled.cache import compiled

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
                _kernels[function] = compiled(function, tuple(map(numba.typeof, arguments)), _OPTIONS)
    return _kernels[function](*arguments)
