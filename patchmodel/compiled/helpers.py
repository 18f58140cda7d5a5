"""Compiles a kernel's helpers as its parts, and not as programs of their own. That halves the wait for a first result.

Numba would optimise each helper and write its machine code, and then do both again in every caller. And it would make
another version of a helper for each constant that is passed to it, although LLVM sees constants anyway.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


def as_helper(function: Callable[..., Any], **options: Any) -> Any:
    helper = numba.njit(no_cpython_wrapper=True, pipeline_class=_Compiler, **options)(function)
    template_for = helper.get_call_template
    helper.get_call_template = lambda given, named: template_for(tuple(map(numba.types.unliteral, given)), named)
    return helper


class _Compiler(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        library = _Library(target.codegen(), "helper")
        super().__init__(typing, target, library, *rest)


class _Library(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Callers get a copy. Its own functions are said to be defined elsewhere, so no code is written for them."""
        self._shared_module = self._final_module.clone()
        for module, linkage in (self._shared_module, "linkonce_odr"), (self._final_module, "available_externally"):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name != "internal":
                    function.linkage = linkage
