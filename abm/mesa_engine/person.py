"""A person."""

from bisect import bisect_right
from typing import TYPE_CHECKING

import mesa

from abm.mesa_engine.chances import Situation, Trip

if TYPE_CHECKING:
    from abm.mesa_engine.model import PatchModel


class Person(mesa.Agent):
    """Someone with a `status` (a compartment's name) in a `patch` (a node of the model's graph).

    Both may be assigned to, as may `infectiousness`, which counts if the scenario has a distribution for it.
    Override the `choose_` methods to add a behaviour.
    """

    model: "PatchModel"
    infectiousness = 1.0

    def __init__(self, model: "PatchModel", patch: str, status: str) -> None:
        super().__init__(model)
        self._state = model._situations.state(patch, status, None)

    @property
    def patch(self) -> str:
        return self._situation.patch

    @patch.setter
    def patch(self, patch: str) -> None:
        self._become(patch, self.status, self._situation.trip)

    @property
    def status(self) -> str:
        return self._situation.status or ""

    @status.setter
    def status(self, status: str) -> None:
        self._become(self.patch, status, self._situation.trip)

    @property
    def home(self) -> str:
        """Where this person lives, which differs from `patch` while commuting."""
        return trip.home if (trip := self._situation.trip) else self.patch

    def choose_transition(self) -> Situation | None:
        """What the infection phase does to this person: a new `status` (None for death), or nothing."""
        model = self.model
        outcomes, limits = model._transitions.ready[self._state] or model._transitions.make(self._state)
        return outcomes[bisect_right(limits, model.random.random())]

    def choose_move(self) -> Situation | None:
        """Where the migration phase takes this person: a new `patch`, or None to stay."""
        model = self.model
        outcomes, limits = model._moves.ready[self._state] or model._moves.make(self._state)
        return outcomes[bisect_right(limits, model.random.random())]

    @property
    def _situation(self) -> Situation:
        return self.model._situations.by_state[self._state]

    def _become(self, patch: str, status: str | None, trip: Trip | None) -> None:
        self._state = self.model._situations.state(patch, status, trip, before=self._state)
