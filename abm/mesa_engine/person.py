"""A person."""

from typing import TYPE_CHECKING

import mesa

from abm.mesa_engine.chances import Situation, Trip

if TYPE_CHECKING:
    from abm.mesa_engine.model import PatchModel


class Person(mesa.Agent):
    """Someone with a `status` (a compartment's name) in a `patch` (a node of the model's graph).

    Both may be assigned to. Override the `choose_` methods to add a behaviour.
    """

    model: "PatchModel"

    def __init__(self, model: "PatchModel", patch: str, status: str) -> None:
        super().__init__(model)
        self.patch = patch
        self.status = status
        self._trip: Trip | None = None

    @property
    def home(self) -> str:
        """Where this person lives, which differs from `patch` while commuting."""
        return self.patch if self._trip is None else self._trip.home

    def choose_transition(self) -> Situation | None:
        """What the infection phase does to this person: a new `status` (None for death), or nothing."""
        return self.model._transitions[self.patch, self.status, self._trip].pick(self.model.random.random())

    def choose_move(self) -> Situation | None:
        """Where the migration phase takes this person: a new `patch`, or None to stay."""
        return self.model._moves[self.patch, self.status, self._trip].pick(self.model.random.random())
