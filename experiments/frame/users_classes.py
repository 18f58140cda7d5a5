"""A user's Mesa classes in a study: from the command line, under names of their own, and in the stored record."""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict

from experiments.frame.arguments import pairs, value_of
from patchmodel.cautions import warn

if TYPE_CHECKING:
    from abm.engines.mesa.model_class import ModelClass

_IN_FILE = re.compile(r"(?P<path>.*\.py)(?::(?P<name>[^:]*))?", re.IGNORECASE | re.DOTALL)
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


class ClassRecord(TypedDict):
    """It is only ever read as data. No code is found or loaded by it."""

    engine: str
    name: str
    parameters: dict[str, Any]  # those that JSON can hold
    changed: list[str]  # those of them that were set
    fingerprint: str | None
    python: str  # a fingerprint holds within one release of it


def engine_given(text: str) -> Any:
    """Of --engine. Code is loaded here alone, so only where the user has named it on the command line."""
    if not (parts := _IN_FILE.fullmatch(text)):
        return text
    from abm.engines.mesa.model_class import ModelClass

    return ModelClass.in_file(parts["path"], parts["name"] or "")


def checked_engines(name: str, given: Any) -> Any:
    """One or several, with each user's class as a ModelClass."""
    from abm.engines.registry import checked_choice

    if isinstance(given, str) or not isinstance(given, Iterable):
        return checked_choice(given)
    return _told_apart(list(map(checked_choice, given)))


def as_list(engines: Any) -> list[Any]:
    return engines if isinstance(engines, list) else [] if engines is None else [engines]


def classes_among(engines: Any) -> list["ModelClass"]:
    return [engine for engine in as_list(engines) if not isinstance(engine, str)]


def names_of(engines: Any) -> Any:
    return list(map(names_of, engines)) if isinstance(engines, list) else getattr(engines, "name", engines)


def with_settings(engines: Any, settings: Sequence[str]) -> Any:
    """With those of the --set that are the classes' own."""
    from patchmodel.editing.selectors import Selector, class_values

    if isinstance(engines, list):
        return [with_settings(engine, settings) for engine in engines]
    if not classes_among(engines):
        return engines
    values = {
        Selector(name.removesuffix("*").strip(), relative=name.endswith("*")): value_of(text)
        for name, text in pairs("--set", list(settings), "beta=0.1").items()
    }
    return engines.with_values(class_values(engines.parameters, values))


def record_of(model_class: "ModelClass") -> ClassRecord:
    parameters = {name: _as_json(value) for name, value in model_class.parameters.items()}
    kept = {name: value for name, value in parameters.items() if value is not NotImplemented}
    return {
        "engine": model_class.name,
        "name": model_class.class_name,
        "parameters": kept,
        "changed": [name for name in model_class.values if name in kept],
        "fingerprint": model_class.fingerprint,
        "python": _PYTHON,
    }


def as_stored(model_class: "ModelClass", record: Mapping[str, Any]) -> "ModelClass":
    """With the parameters that the stored study gave it."""
    values = {name: record["parameters"][name] for name in record["changed"]}
    restored = model_class.with_stored(values)
    if record["fingerprint"] and record["python"] == _PYTHON and restored.fingerprint != record["fingerprint"]:
        warn(f"{restored.class_name} is not as it was when the stored study was made, so its runs may differ.")
    return restored


def like_stored(given: Any, stored: Any, records: Sequence[Mapping[str, Any]]) -> Any:
    """The `stored` engines with their parameters, if what is `given` is just the classes that they need."""
    by_name = {engine.class_name: engine for engine in classes_among(given)}
    if len(by_name) != len(as_list(given)) or by_name.keys() != {record["name"] for record in records}:
        return given
    classes = iter([as_stored(by_name[record["name"]], record) for record in records])
    names = {record["engine"] for record in records}
    found = [next(classes) if name in names else name for name in as_list(stored)]
    return found if isinstance(given, list) else found[0]


def _told_apart(engines: list[Any]) -> list[Any]:
    """One class with different values has those in its names."""

    def named(engine: Any) -> Any:
        alike = [other for other in classes_among(engines) if other.class_name == getattr(engine, "class_name", None)]
        differences = [
            f"{name}={value}"[:40]
            for name, value in (engine.parameters.items() if alike else ())
            if any(repr(other.parameters.get(name)) != repr(value) for other in alike)
        ]
        words = re.sub(r"[^\w=.,+ -]", "_", ", ".join(differences)[:100])  # it is a part of some files' names
        return replace(engine, name=f"{engine.class_name}({words})") if differences else engine

    return list(map(named, engines))


def _as_json(value: Any) -> Any:
    """NotImplemented if it would not come back as it is."""
    plain = value.item() if hasattr(value, "item") and not getattr(value, "shape", True) else value
    try:
        return plain if json.loads(json.dumps(plain, allow_nan=False)) == plain else NotImplemented
    except (TypeError, ValueError):
        return NotImplemented
