"""Reads the bytecode of a user's classes, which unlike their source is there in notebooks and on workers too."""

import dis
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

_NOT_THE_USERS = ("abm.", "mesa.", "builtins.", "typing.", "abc.")
_AGENT_SET_CALLS = {"do", "shuffle_do", "map"}
Function = TypeVar("Function", bound=Callable[..., Any])


def _remembered(function: Function) -> Function:
    return cast(Function, lru_cache(maxsize=64)(function))


def own_classes(kind: type) -> list[type]:
    """It and its ancestors, as far as they are the user's."""
    return [ancestor for ancestor in kind.__mro__ if not f"{ancestor.__module__}.".startswith(_NOT_THE_USERS)]


def functions_in(attribute: Any) -> list[FunctionType]:
    """Of a class: a method, or those behind a property, a static method or the like."""
    parts = [attribute, *[getattr(attribute, name, None) for name in ("__func__", "fget", "fset", "func")]]
    return [getattr(part, "unwatched", part) for part in parts if isinstance(part, FunctionType)]


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


@_remembered
def attributes_used(*classes: type) -> frozenset[str]:
    defined = {name for kind in classes for ancestor in own_classes(kind) for name in vars(ancestor)}
    return frozenset(defined.union(*[code.co_names for code in _code_of(classes)]))


@_remembered
def attributes_set_or_called(kind: type) -> frozenset[str]:
    """Like "name=" and "name()"."""
    instructions = [one for code in _code_of((kind,)) for one in dis.get_instructions(code)]
    assigned = [f"{one.argval}=" for one in instructions if one.opname == "STORE_ATTR"]
    return frozenset(assigned + [f"{one.argval}()" for one in instructions if _loads_method(one)])


def texts_used(*classes: type) -> set[str]:
    return {constant for code in _code_of(classes) for constant in code.co_consts if isinstance(constant, str)}


@_remembered
def calls_step_of_agents(*classes: type) -> bool:
    """Whether they have the like of `agents.do("step")` or `person.step()`."""
    for code in _code_of(classes):
        if "step" in code.co_consts and _AGENT_SET_CALLS.intersection(code.co_names):
            return True
        for before, load in pairwise(dis.get_instructions(code)):
            is_of_another = "LOAD_FAST" in before.opname and before.argval != "self"
            if load.argval == "step" and _loads_method(load) and is_of_another:
                return True
    return False


def _loads_method(instruction: dis.Instruction) -> bool:
    return instruction.opname == "LOAD_METHOD" or (instruction.opname == "LOAD_ATTR" and "|self" in instruction.argrepr)


def _code_of(classes: tuple[type, ...]) -> Iterator[CodeType]:
    for ancestor in [ancestor for kind in classes for ancestor in own_classes(kind)]:
        for attribute in vars(ancestor).values():
            for function in functions_in(attribute):
                yield from nested_code(function.__code__)
