"""Tells which of a person's methods have been replaced, so that the others need never be called."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any, TypeVar, cast

Default = TypeVar("Default")
_HOOKS: dict[str, "_Hook"] = {}


class _Hook(property):
    """A method or value like any other, which also notices when it is assigned for one person."""

    def __init__(self, default: Any) -> None:
        self._default, self.__doc__ = default, default.__doc__ if callable(default) else None

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, _HOOKS[name], documentation = name, self, self.__doc__
        setattr(owner, f"_own_{name}", self._default)
        super().__init__(attrgetter(f"_own_{name}"), self._assign, doc=documentation)
        self.__doc__ = documentation

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """As in `Person.choose_move(self)`."""
        return self._default(*arguments, **keywords)

    def _assign(self, person: Any, value: Any) -> None:
        setattr(person, f"_own_{self._name}", value)
        person._assigned_hooks |= {self._name}
        if hasattr(person, "model"):  # or else the model looks when the person joins it
            person.model._hooks.add(self._name)


def hook(default: Default) -> Default:
    return cast(Default, _Hook(default))


def overridden_hooks(classes: Iterable[type]) -> set[str]:
    return {name for kind in classes for name, stock in _HOOKS.items() if getattr(kind, name) is not stock}
