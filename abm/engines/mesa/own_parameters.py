"""A subclass's own parameters: its constructor's keywords, and class attributes that are numbers, flags or text."""

import inspect
from numbers import Real
from typing import Any

import numpy as np

from abm.engines.mesa.users_code import own_classes
from patchmodel import ScenarioError
from patchmodel.errors import quoted

_FLAGS = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}


def class_parameters(kind: type) -> dict[str, Any]:
    names = [name for ancestor in reversed(own_classes(kind)) for name in vars(ancestor) if not name.startswith("_")]
    return {name: value for name in names if isinstance(value := getattr(kind, name), Real | str)}


def constructor_parameters(kind: type, given_by_position: int = 0) -> dict[str, Any]:
    """With None for those that have no default. A constructor with **kwargs has its parent's too."""
    found: dict[str, Any] = {}
    for ancestor in own_classes(kind):
        if "__init__" in vars(ancestor):
            parameters = list(inspect.signature(vars(ancestor)["__init__"]).parameters.values())
            by_position = [one for one in parameters if one.kind <= one.POSITIONAL_OR_KEYWORD][: 2 + given_by_position]
            for one in parameters:
                if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY) and one not in by_position:
                    found.setdefault(one.name, None if one.default is one.empty else one.default)
            if not parameters or parameters[-1].kind != inspect.Parameter.VAR_KEYWORD:
                break
    return {name: default for name, default in found.items() if name not in ("rng", "seed")}


def like_default(place: str, value: Any, default: Any) -> Any:
    """A value from a command line, a slider or a table, in the type that the class expects."""
    if isinstance(default, bool):
        if str(value).lower() not in _FLAGS:
            raise ScenarioError(f"{place}: found {quoted(value)}, but it must be true or false (1 or 0).")
        return _FLAGS[str(value).lower()]
    if isinstance(default, Real):
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ScenarioError(f"{place}: found {quoted(value)}, but it must be a finite number, as {default} is.")
        return int(float(value)) if isinstance(default, int) and float(value).is_integer() else float(value)
    if isinstance(value, float):
        value = float(value)  # not NumPy's
        return f"{value:.15g}" if isinstance(default, str) else int(value) if value.is_integer() else value
    return value
