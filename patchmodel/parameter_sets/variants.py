"""Parameter sets in the explicit form that engines read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.errors import located
from patchmodel.scenario import Scenario, system_of
from patchmodel.system import System
from patchmodel.whole_people import whole_people


@dataclass(frozen=True, eq=False)
class Family:
    """Parameter sets that differ only in some numbers, so that they can run side by side.

    They have the channels, programs, interventions and step of `scenario`, which is the first of them. Every array
    has a row for each set.
    """

    scenario: Scenario
    initial: np.ndarray  # by state: whole people, unless it is for the ODE
    weights: tuple[Floats, ...]  # by phase: each channel's
    templates: tuple[Floats, ...]  # by phase: its program's constants
    name_of: Callable[[int], str] | None = None  # a set, for messages
    of_class: Mapping[str, Any] = field(default_factory=dict)  # the values that it gives to a user's class

    @classmethod
    def of_one(cls, scenario: Scenario, name_of: Callable[[int], str] | None = None, *, whole: bool = True) -> "Family":
        system = system_of(scenario)
        weights = tuple(phase.weight[None] for phase in system.phases)
        templates = tuple(phase.program.template[None] for phase in system.phases)
        return cls(scenario, (whole_people(system) if whole else system.initial)[None], weights, templates, name_of)

    @property
    def size(self) -> int:
        return len(self.initial)

    def system(self, member: int) -> System:
        system = system_of(self.scenario)
        if member == 0:
            return system
        disease, movement = (
            replace(phase, weight=weights[member], program=replace(phase.program, template=templates[member]))
            for phase, weights, templates in zip(system.phases, self.weights, self.templates, strict=True)
        )
        return replace(system, initial=self.initial[member].astype(float), disease=disease, movement=movement)

    def located(self, member: int) -> AbstractContextManager[None]:
        """Errors inside name the set, if it is one of a table's."""
        return nullcontext() if self.name_of is None else located(self.name_of(member))


class Variants(NamedTuple):
    """The parameter set of each of some runs."""

    families: Sequence[Family]
    family: Ints  # by run
    member: Ints  # by run: which of its family's sets

    @classmethod
    def all_alike(cls, family: Family, runs: int) -> "Variants":
        return cls([family], np.zeros(runs, np.int64), np.zeros(runs, np.int64))

    def select(self, runs: Ints) -> "Variants":
        return Variants(self.families, self.family[runs], self.member[runs])

    def by_family(self, runs: Ints) -> Iterator[tuple[Family, Ints]]:
        for group in alike(runs, self.family[runs]):
            yield self.families[self.family[group[0]]], group


def alike(items: Ints, keys: np.ndarray) -> list[Ints]:
    """The items in groups with equal keys, each group in its order. A key may be a row."""
    if not items.size:
        return []
    if (keys == keys[0]).all():
        return [items]
    group = numbered(keys)
    return np.split(items[np.argsort(group, kind="stable")], np.bincount(group).cumsum()[:-1])


def numbered(keys: np.ndarray) -> Ints:
    """Equal keys get the same number, from 0."""
    if keys.ndim == 1:
        return np.unique(keys, return_inverse=True)[1]
    # np.unique makes a field of each column, which takes seconds for a large model.
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in keys])
