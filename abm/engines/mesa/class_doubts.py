"""Slips in a user's classes that would leave a behaviour or a parameter without effect, and yet raise no error."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from abm.engines.mesa.hooks import hook_names
from abm.engines.mesa.users_code import attributes_used, code_of, logs_in, own_classes, read_from_classes, texts_used
from patchmodel.cautions import warn


def misplaced_hooks(model: type, person: type) -> Iterator[str]:
    used, hooks = attributes_used(model, person), [name for name in hook_names() if "_" in name]
    for kind in (model, person):
        members = {name: member for ancestor in own_classes(kind) for name, member in vars(ancestor).items()}
        for name in [name for name, member in members.items() if callable(member) and not name.startswith("_")]:
            near = difflib.get_close_matches(name, hooks, 1, 0.75)
            is_hook = kind is person and name in hooks
            if near and not is_hook and used.isdisjoint([name, f"{name}()"]) and name not in texts_used(model, person):
                yield f"{kind.__name__}.{name} is never called. Did you mean {near[0]}, on your subclass of Person?"


def idle_attributes(names: Iterable[str], model: type, person: type) -> Iterator[str]:
    """Of class attributes that are given another value."""
    for name in sorted(names):
        remedy = f"Read it as self.{name} or self.model.{name} within a method."
        if name in read_from_classes(model, person):
            yield f"{name} is read from the class itself, which keeps the value in the file. {remedy}"
        elif name not in attributes_used(model, person) | texts_used(model, person) | {"infectiousness"}:
            yield f"{name} is set, but no method of the class seems to read it. {remedy}"


@contextmanager
def shared_values_watched(model: type, person: type) -> Iterator[None]:
    """A list in a class's body is one and the same for every person and every run."""
    shared = [
        (f"{ancestor.__name__}.{name}", name, value, len(value))
        for ancestor in (*own_classes(model), *own_classes(person))
        for name, value in vars(ancestor).items()
        if isinstance(value, list | dict | set) and not name.startswith("_")
    ]
    yield
    for place, name, value, length in shared:
        if len(value) != length and name not in logs_in(code_of((model, person))):
            warn(
                f"{place} is shared by all people and all runs, and has changed, so one run can affect the next. "
                f"Make it in the constructor instead, as self.{name}."
            )
