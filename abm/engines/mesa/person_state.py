"""What `Person` inherits: a patch and a status, of whose changes the model is told."""

from operator import attrgetter
from typing import Any, Self

import mesa

from abm.engines.mesa.hooks import hook
from abm.engines.mesa.person_steps import watch_calls_of_step
from abm.engines.mesa.situations import Situation


class _TimeInStatus:
    """No property, so that a subclass remains free to keep a value of its own under this name."""

    def __get__(self, person: "PersonInState", owner: type) -> float:
        if person is None:
            return self
        # Rounded, so that three steps of 0.1 are 0.3.
        return max(round(person.model.now - person._status_since, 9), 0.0)


class PersonInState(mesa.Agent):
    model: Any  # a PatchModel
    _situation: Situation
    _state: int  # the situation's, which is read for everyone in every step; a spare one once removed
    _assigned_hooks: frozenset[str] = frozenset()

    infectiousness = hook(1.0)
    time_in_status = _TimeInStatus()

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        watch_calls_of_step(cls)

    def __new__(cls, model: Any = None, *arguments: Any, **keywords: Any) -> Self:
        """A subclass's constructor may read its parameters before it calls ours."""
        person = super().__new__(cls)
        for name, value in getattr(model, "_person_parameters", {}).items():
            setattr(person, name, value)
        return person

    def __init__(self, model: Any, patch: str, status: str, **strata: str) -> None:
        self._situation = model._situation_of_newcomer(self, patch, status, strata)
        self._status_since = model._time_of_changes
        super().__init__(model)

    def _assign_patch(self, patch: str) -> None:
        self.model._assign_to_person(self, patch, self.status)

    def _assign_status(self, status: str) -> None:
        self.model._assign_to_person(self, self.patch, status)

    # Behaviours read these all the time, and attrgetter is faster than a method.
    patch = property(attrgetter("_situation.patch"), _assign_patch, doc="Where this person is.")
    status = property(attrgetter("_situation.status"), _assign_status, doc="The name of their compartment.")

    @property
    def home(self) -> str:
        """Where this person lives, which differs from `patch` while commuting."""
        return self._situation.home
