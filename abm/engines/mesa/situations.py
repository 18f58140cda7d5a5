"""Translates between what a person has (a patch, a status, strata) and the scenario's numbered states."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

from patchmodel import ScenarioError
from patchmodel.errors import located, quoted
from patchmodel.system import AT_HOME, OUTSIDE, System


class Trip(NamedTuple):
    home: str
    kind: int  # which commuting block


class Situation(NamedTuple):
    """All that the scenario's rates know about a person."""

    patch: str
    status: str | None  # None for the dead
    trip: Trip | None
    stratum: int
    labels: dict[str, str]  # the stratum's, by key
    state: int  # its number in the system, which tells the stage too
    is_infected: bool = False
    # As the outcome of a draw:
    source: int = OUTSIDE
    channel: int = -1
    counts_without_change: bool = False  # a transition of the scenario that changes only the stratum

    @property
    def home(self) -> str:
        return self.trip.home if self.trip else self.patch


class Situations:
    def __init__(self, system: System) -> None:
        names, cells, infected = system.patches, system.cells, system.infected.tolist()
        self._name, self._strata = system.name, system.strata
        labels = list(map(system.strata.labels_of, range(len(system.strata))))
        stages = zip(system.stage_compartment.tolist(), system.stage_stratum.tolist(), strict=True)
        places = [
            (names[place], None if kind == AT_HOME else Trip(names[home], kind))
            for home, place, kind in zip(cells.home.tolist(), cells.place.tolist(), cells.trip.tolist(), strict=True)
        ]
        self.by_state = [
            Situation(patch, system.compartments[k], trip, stratum, labels[stratum], state, infected[k])
            for state, ((k, stratum), (patch, trip)) in enumerate(product(stages, places))
        ]
        self._first_stage = {situation[:4]: situation.state for situation in reversed(self.by_state)}

    def find(
        self, patch: str, status: str | None, trip: Trip | None, stratum: int, before: Situation | None = None
    ) -> Situation:
        """Someone who was in the situation `before` keeps their stage if they keep their status."""
        if (patch, status, trip, stratum) not in self._first_stage:
            raise ScenarioError(
                f"{self._name}: a person has the status {quoted(status)} in patch {quoted(patch)}"
                f"{f', away from {quoted(trip.home)}' if trip else ''}, which the scenario does not have. "
                "Use the names of its compartments and patches, and send a commuter who is away nowhere but home."
            )
        stage = before.state - self._first_stage[before[:4]] if before and before.status == status else 0
        return self.by_state[self._first_stage[patch, status, trip, stratum] + stage]

    def stratum_with(self, labels: Mapping[str, Any]) -> int:
        with located(f"{self._name}: a person's strata"):
            if absent := [key for key, own in self._strata.labels.items() if key not in labels and len(own) > 1]:
                example = self._strata.labels[absent[0]][0]
                raise ScenarioError(f"a new person needs one of each, as in Person(..., {absent[0]}={example!r}).")
            return int(self._strata.changed({key: str(label) for key, label in labels.items()})[0])
