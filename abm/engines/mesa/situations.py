"""Translates between what a person has (a patch, a status) and the scenario's numbered states."""

from itertools import product
from typing import NamedTuple

from patchmodel import ScenarioError
from patchmodel.errors import quoted
from patchmodel.system import AT_HOME, OUTSIDE, System


class Trip(NamedTuple):
    home: str
    kind: int  # which commuting block


class Situation(NamedTuple):
    """All that the scenario's rates know about a person."""

    patch: str
    status: str | None  # None for the dead
    trip: Trip | None
    state: int  # its number in the system, which tells the stage too
    is_infected: bool = False
    # As the outcome of a draw:
    source: int = OUTSIDE
    channel: int = -1

    @property
    def home(self) -> str:
        return self.trip.home if self.trip else self.patch


class Situations:
    def __init__(self, system: System) -> None:
        names, cells, infected = system.patches, system.cells, system.infected.tolist()
        self._name = system.name
        places = [
            (names[place], None if kind == AT_HOME else Trip(names[home], kind))
            for home, place, kind in zip(cells.home.tolist(), cells.place.tolist(), cells.trip.tolist(), strict=True)
        ]
        self.by_state = [
            Situation(patch, system.compartments[compartment], trip, state, infected[compartment])
            for state, (compartment, (patch, trip)) in enumerate(product(system.stage_compartment.tolist(), places))
        ]
        self._first_stage = {situation[:3]: situation.state for situation in reversed(self.by_state)}

    def find(self, patch: str, status: str | None, trip: Trip | None, before: Situation | None = None) -> Situation:
        """Someone who was in the situation `before` keeps their stage if they keep their status."""
        if (patch, status, trip) not in self._first_stage:
            raise ScenarioError(
                f"{self._name}: a person has the status {quoted(status)} in patch {quoted(patch)}"
                f"{f', away from {quoted(trip.home)}' if trip else ''}, which the scenario does not have. "
                "Use the names of its compartments and patches, and send a commuter who is away nowhere but home."
            )
        stage = before.state - self._first_stage[before[:3]] if before and before.status == status else 0
        return self.by_state[self._first_stage[patch, status, trip] + stage]
