"""Calls an overridden `Person.step()` once in each step, unless the user's own code does."""

from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import Any

from abm.engines.mesa.users_code import calls_step_of_agents
from patchmodel.cautions import warn


def watch_calls_of_step(person_class: Any) -> None:
    """Not every caller can be found by reading the classes: a script may call it between the model's steps."""
    own = person_class.step
    if not isinstance(own, FunctionType) or hasattr(own, "unwatched"):
        return

    @wraps(own)
    def step(person: Any, *arguments: Any, **keywords: Any) -> Any:
        is_from_super = type(person).step is not step
        if is_from_super or person.model._person_steps.lets_user_call(person):
            return own(person, *arguments, **keywords)
        return None

    step.unwatched = own  # type: ignore[attr-defined]
    person_class.step = step


class PersonSteps:
    def __init__(self) -> None:
        self._user_has_called = self._is_left_to_user = self._is_ours = False
        self._already_stepped: set[Any] = set()  # by us, in the step in which the user turned out to do it too
        self._last_stepped: list[Any] = []
        self._rounds, self._is_calling = 0, False

    def step_everyone(self, model: Any) -> None:
        """In random order, since the order of creation goes by status and patch."""
        self._already_stepped, self._last_stepped = set(), []
        self._is_left_to_user = calls_step_of_agents(type(model), *model._person_classes) and not self._is_ours
        if self._user_has_called or self._is_left_to_user:
            return
        people, removed = list(model._whole_population.people), model._whole_population.removed
        model.rng.shuffle(people)
        self._last_stepped = people
        steps = {kind: _step_of(kind) for kind in model._person_classes}
        self._rounds, self._is_calling = self._rounds + 1, True
        try:
            for person in people:
                if person._state != removed:
                    steps[type(person)](person)
        finally:
            self._is_calling = False

    def after_step(self, model: Any) -> None:
        """A class that has stepped no person, but has other agents, meant only those."""
        has_others = self._is_left_to_user and len(model.agents) > len(model._whole_population.people)
        if has_others and not self._user_has_called:
            self._is_ours = True
            self.step_everyone(model)

    def lets_user_call(self, person: Any) -> bool:
        if self._is_calling:
            return True
        if not self._user_has_called:
            self._user_has_called, self._already_stepped = True, set(self._last_stepped)
            if self._rounds > 1:
                warn(
                    f"{type(person).__name__}.step() is called by your own code, but the model has already called it "
                    f"in each of {self._rounds:,} steps. Rename the method if you alone are to call it."
                )
        if person in self._already_stepped:
            self._already_stepped.remove(person)
            return False
        return True

    def warn_if_never_called(self, model: Any) -> None:
        if self._is_left_to_user and not self._user_has_called:
            self._is_left_to_user = False
            warn(
                f"{model.person_class.__name__}.step() was never called. {type(model).__name__} calls step() on agents "
                "itself, so that is left to it. Call it for the people too, as in self.agents.shuffle_do('step')."
            )


def _step_of(person_class: Any) -> Callable[[Any], Any]:
    return getattr(person_class.step, "unwatched", None) or (lambda person: person.step())
