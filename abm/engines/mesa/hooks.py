"""Tells which of a person's methods have been replaced, so that the others need never be called."""

import inspect
from collections.abc import Iterable
from functools import partial
from operator import attrgetter
from typing import Any, TypeVar, cast

from abm.engines.mesa.users_code import attributes_used
from patchmodel.cautions import warn

Default = TypeVar("Default")
_HOOKS: dict[str, "_Hook"] = {}
_ALWAYS_OURS = ("step", "choose_transition", "choose_move", "infectiousness")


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
            person.model._hook_finder.note(type(person), self._name, value)


class _ValueHook(_Hook):
    def __get__(self, person: Any, owner: Any = None) -> Any:
        return self._default if person is None else super().__get__(person, owner)


def hook(default: Default) -> Default:
    return cast(Default, _Hook(default) if callable(default) else _ValueHook(default))


def hook_names() -> list[str]:
    return list(_HOOKS)


class HookFinder:
    def __init__(self, model_class: type) -> None:
        self.in_use: set[str] = set()  # those that the model has to call
        self._model_class, self._declined = model_class, set[str]()

    def note_classes(self, classes: Iterable[type]) -> None:
        for kind in classes:
            for name, stock in _HOOKS.items():
                if name not in self.in_use and (own := _member(kind, name)) is not stock:
                    self.note(kind, name, partial(own, None) if inspect.isfunction(own) else getattr(kind, name))

    def note(self, person_class: type, name: str, own: Any) -> None:
        """A class that was written before there was such a hook may have a use of its own for the name."""
        if name in self.in_use or name in self._declined:
            return
        if name in _ALWAYS_OURS:
            self.in_use.add(name)
            return
        arguments = list(inspect.signature(_HOOKS[name]._default).parameters)
        fits, used = _takes(own, len(arguments) - 1), attributes_used(self._model_class, person_class)
        place, is_called = f"{person_class.__name__}.{name}", f"{name}()" in used
        (self.in_use if fits and not is_called else self._declined).add(name)
        if fits and is_called:
            warn(
                f"{place} is called by your own code, so the model does not call it too. To leave it to the model, "
                "remove your call."
            )
        elif not (fits or is_called or name in used):
            warn(f"{place} has no effect. For the model to call it, write it as: def {name}({', '.join(arguments)}).")


def _member(kind: type, name: str) -> Any:
    """As it stands in the class, which `getattr` would not give for a value."""
    return next(vars(ancestor)[name] for ancestor in kind.__mro__ if name in vars(ancestor))


def _takes(method: Any, arguments: int) -> bool:
    try:
        inspect.signature(method).bind(*[None] * arguments)
    except (TypeError, ValueError):
        return False
    return True
