"""Makes each key of the strata an attribute of a person, as in `person.age`."""

from typing import Any

from patchmodel.errors import ScenarioError, quoted
from patchmodel.strata import Strata


class _Label:
    """Where the scenario has no such key, it is an ordinary attribute.

    `__getattr__` would need no such object for each name, but would slow down every attribute of every person.
    """

    def __init__(self, key: str) -> None:
        self._key = key

    def __get__(self, person: Any, owner: type) -> Any:
        if person is None:
            return self
        for values in (_labels(person), vars(person)):
            if self._key in values:
                return values[self._key]
        raise AttributeError(f"{owner.__name__!r} object has no attribute {self._key!r}")

    def __set__(self, person: Any, label: Any) -> None:
        if self._key in _labels(person):
            person.model._assign_to_person(person, person.patch, person.status, {self._key: label})
        else:
            vars(person)[self._key] = label

    def __delete__(self, person: Any) -> None:
        self.__get__(person, type(person))
        if self._key in _labels(person):
            raise AttributeError(f"everyone has a label for {self._key}")
        del vars(person)[self._key]


def _labels(person: Any) -> dict[str, str]:
    situation = getattr(person, "_situation", None)
    return situation.labels if situation else {}


def add_attributes(base: type, strata: Strata) -> None:
    for key in strata.keys:
        if key not in vars(base):
            setattr(base, key, _Label(key))


def check_attributes(kind: type, strata: Strata) -> None:
    """One of the class's own would hide the label."""
    for key in strata.keys:
        if not isinstance(getattr(kind, key), _Label):
            raise ScenarioError(
                f"{kind.__name__}.{key}: {quoted(key)} is a key of the scenario's strata, and holds each person's "
                "label. Give the class's own attribute another name."
            )
