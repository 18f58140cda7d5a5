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


def _loads_method(instruction: dis.Instruction) -> bool:
    return instruction.opname == "LOAD_METHOD" or (instruction.opname == "LOAD_ATTR" and "|self" in instruction.argrepr)


def code_of(classes: tuple[type, ...]) -> Iterator[CodeType]:
    """That of their methods, and of the functions of the same module which those call."""
    ancestors = [ancestor for kind in classes for ancestor in own_classes(kind)]
    functions = [one for ancestor in ancestors for member in vars(ancestor).values() for one in functions_in(member)]
    for function in functions:  # which grows on the way
        for code in nested_code(function.__code__):
            yield code
            for helper in map(function.__globals__.get, code.co_names):
                is_own = isinstance(helper, FunctionType) and helper.__module__ == function.__module__
                if is_own and helper not in functions:
                    functions.append(cast(FunctionType, helper))
