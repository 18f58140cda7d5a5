"""Who is where: the people, their counts by state, and the groups that a behaviour has asked for."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from abm.engines.mesa.situations import Situation
from patchmodel import ScenarioError
from patchmodel.errors import quoted, suggestion
from patchmodel.system import System

Key = tuple[str | None, str | None]  # a patch and a status; None is any


class Group(Sequence[Any]):
    """Some people, who join and leave in constant time."""

    def __init__(self) -> None:
        self._people: list[Any] = []
        self._positions: dict[Any, int] = {}

    def __len__(self) -> int:
        return len(self._people)

    def __getitem__(self, position: Any) -> Any:
        return self._people[position]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._people.copy())  # the loop may move them

    def __contains__(self, person: object) -> bool:
        return person in self._positions

    def __repr__(self) -> str:
        return f"<{len(self):,} people>"

    def _add(self, person: Any) -> None:
        self._positions[person] = len(self._people)
        self._people.append(person)

    def _remove(self, person: Any) -> None:
        position, last = self._positions.pop(person), self._people.pop()
        if last is not person:
            self._people[position], self._positions[last] = last, position


class Population:
    def __init__(self, system: System) -> None:
        self.people: dict[Any, None] = {}  # a set that keeps its order
        self.counts, self.removed = [0] * system.states, system.states  # the latter is a spare state
        self._name, self._patches, self._statuses = system.name, system.patches, system.compartments
        self._groups: dict[Key, Group] = {}
        self._groupings: list[tuple[bool, bool]] = []  # those that are kept up: whether by patch, and by status

    def add(self, person: Any) -> None:
        self.people[person], person._state = None, person._situation.state
        self.counts[person._state] += 1
        if self._groupings:
            self._regroup(person, None, person._situation)

    def remove(self, person: Any) -> None:
        del self.people[person]
        self.counts[person._state] -= 1
        person._state = self.removed
        self._regroup(person, person._situation, None)

    def place(self, placements: Iterable[tuple[Any, Situation]]) -> None:
        """Puts each of these people in their new situation."""
        counts, has_groups = self.counts, bool(self._groupings)
        for person, situation in placements:
            if has_groups:
                self._regroup(person, person._situation, situation)
            counts[person._state] -= 1
            person._state = state = situation.state
            person._situation = situation
            counts[state] += 1

    def group(self, patch: str | None, status: str | None) -> Group:
        try:
            return self._groups[patch, status]
        except KeyError:
            pass
        for name, kind, known in ((patch, "patch", self._patches), (status, "compartment", self._statuses)):
            if name is not None and name not in known:
                remedy = suggestion(str(name), known)
                raise ScenarioError(f"{self._name}: people_in: {quoted(name)} is not a {kind}. {remedy}")
        # All groups of this kind in one pass, so that the time does not grow with the number of patches.
        self._groupings.append(grouping := (patch is not None, status is not None))
        for one in self._patches if patch is not None else [None]:
            for other in self._statuses if status is not None else [None]:
                self._groups[one, other] = Group()
        for person in self.people:
            self._group_of(person._situation, *grouping)._add(person)
        return self._groups[patch, status]

    def _group_of(self, situation: Situation, by_patch: bool, by_status: bool) -> Group:
        return self._groups[situation.patch if by_patch else None, situation.status if by_status else None]

    def _regroup(self, person: Any, before: Situation | None, after: Situation | None) -> None:
        for grouping in self._groupings:
            old = self._group_of(before, *grouping) if before else None
            new = self._group_of(after, *grouping) if after else None
            if old is not new:
                if old is not None:
                    old._remove(person)
                if new is not None:
                    new._add(person)
