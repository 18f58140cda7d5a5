"""Reads the bytecode of a user's classes, which unlike their source is there in notebooks and on workers too."""

import dis
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

_NOT_THE_USERS = ("abm.", "mesa.", "builtins.", "typing.", "abc.")
_LOGGING = {"append", "extend"}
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
    """Of any object: "name" for one that is read, "name()" for one that is called, and "name=" for one that is set.

    A method that uses its own name is taken to mean its parent's, which is left out.
    """
    found = {f"{name}=" for kind in classes for ancestor in own_classes(kind) for name in vars(ancestor)}
    for code in code_of(classes):
        for one in dis.get_instructions(code):
            if one.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR") and one.argval != code.co_name:
                found.add(one.argval + ("=" if one.opname == "STORE_ATTR" else "()" if _loads_method(one) else ""))
    return frozenset(found)


def texts_used(*classes: type) -> set[str]:
    return {constant for code in code_of(classes) for constant in code.co_consts if isinstance(constant, str)}


@_remembered
def calls_step_of_agents(*classes: type) -> bool:
    """Whether they have the like of `agents.do("step")`, `agents.do(Walker.step)` or `person.step()`."""
    for code in code_of(classes):
        is_of_a_set = bool(_AGENT_SET_CALLS.intersection(code.co_names))
        if is_of_a_set and "step" in code.co_consts:
            return True
        for before, load in pairwise(dis.get_instructions(code)):
            if load.argval != "step":
                continue
            if _loads_method(load) and "LOAD_FAST" in before.opname and before.argval != "self":
                return True
            is_of_a_class = before.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and before.argval[0].isupper()
            if is_of_a_set and is_of_a_class and load.opname == "LOAD_ATTR" and not _loads_method(load):
                return True
    return False


def logs_in(codes: Iterable[CodeType]) -> set[str]:
    """The names to which this code only ever appends. What they hold tells of earlier runs, and not of the model."""
    appended, read = set[str](), set[str]()
    for code in codes:
        for load, following in pairwise(dis.get_instructions(code)):
            if load.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR"):
                is_added_to = following.opname in ("LOAD_METHOD", "LOAD_ATTR") and following.argval in _LOGGING
                (appended if is_added_to else read).add(load.argval)
    return appended - read


def read_from_classes(*classes: type) -> set[str]:
    """The attributes that are read as `Walker.speed`, rather than from an instance."""
    names = {ancestor.__name__ for kind in classes for ancestor in own_classes(kind)}
    return {
        load.argval
        for code in code_of(classes)
        for before, load in pairwise(dis.get_instructions(code))
        if load.opname == "LOAD_ATTR" and before.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and before.argval in names
    }


def _loads_method(instruction: dis.Instruction) -> bool:
    return instruction.opname == "LOAD_METHOD" or (instruction.opname == "LOAD_ATTR" and "|self" in instruction.argrepr)


def code_of(classes: tuple[type, ...]) -> Iterator[CodeType]:
    """That of their methods, and of the functions and classes of the same module which those use."""
    functions = [function for kind in classes for function in _methods_of(kind)]
    for function in functions:  # which grows on the way
        for code in nested_code(function.__code__):
            yield code
            for used in map(function.__globals__.get, code.co_names):
                if isinstance(used, FunctionType | type) and used.__module__ == function.__module__:
                    more = _methods_of(used) if isinstance(used, type) else [used]
                    functions += [other for other in more if other not in functions]


def _methods_of(kind: type) -> list[FunctionType]:
    return [one for ancestor in own_classes(kind) for member in vars(ancestor).values() for one in functions_in(member)]
