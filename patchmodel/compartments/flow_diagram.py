"""The disease's transitions as a diagram: which compartments they link, and who infects whom."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from patchmodel.expressions.infectors import infectors_among, sample_of_parts
from patchmodel.expressions.tree import Node
from patchmodel.expressions.uses import names_behind
from patchmodel.schema import Spec

Edge = tuple[str, str]


class Arrow(NamedTuple):
    """One transition."""

    source: str | None
    target: str | None
    reads: set[str]  # the names behind its rate
    infectors: set[str]  # the infected compartments of its terms that are 0 without them
    other_terms: list[Node]


class FlowDiagram:
    def __init__(self, spec: Spec) -> None:
        self.spec, self.names, self.infected = spec, spec.disease.compartments, set(spec.disease.infected)
        self.arrows = []
        for transition in spec.disease.transitions:
            rate = transition.rate if transition.factor is None else f"({transition.factor}) * ({transition.rate})"
            parts = sample_of_parts(rate, spec)
            infectors = {part.infector for part in parts if part.infector}
            others = [part.rate for part in parts if not part.infector]
            self.arrows.append(Arrow(transition.source, transition.target, names_behind(spec, rate), infectors, others))
        self.links = [(arrow.source, arrow.target) for arrow in self.arrows if arrow.source and arrow.target]

    @cached_property
    def contacts(self) -> list[Edge]:
        """The links out of uninfected compartments whose rate depends on the infected."""
        return [
            (arrow.source, arrow.target)
            for arrow in self.arrows
            if arrow.source and arrow.target and arrow.source not in self.infected and arrow.reads & self.infected
        ]

    @cached_property
    def new_infections(self) -> list[Arrow]:
        return [arrow for arrow in self.arrows if arrow.target in self.infected and arrow.source not in self.infected]

    @property
    def infections(self) -> list[Edge]:
        """From each infector to what it makes of others. Shedding counts too."""
        return [(infector, str(arrow.target)) for arrow in self.new_infections for infector in arrow.infectors]

    @property
    def progressions(self) -> list[Edge]:
        """Between infected compartments, where it takes no further contact."""
        return [
            (str(arrow.source), str(arrow.target))
            for arrow in self.arrows
            if {arrow.source, arrow.target} <= self.infected and arrow.other_terms
        ]

    def susceptibles(self, family: Collection[str]) -> list[str]:
        """Its classes that can be infected. Latent and relapsing ones, which `infected` may lack, come last."""
        exposed = {source for source, _ in self.contacts}
        directly = {arrow.source for arrow in self.new_infections if arrow.source}
        at_risk = exposed if self.is_shed(family) else exposed | directly  # those would be a pathogen's earlier stages
        filled = {target for _, target in self.contacts}
        return sorted(
            (name for name in family if name in at_risk),
            key=lambda name: (name in filled, name not in exposed, name not in directly),
        )

    def births_into(self, family: Collection[str]) -> list[Arrow]:
        return [arrow for arrow in self.arrows if arrow.source is None and arrow.target in family]

    def has_deaths(self, family: Collection[str]) -> bool:
        """Other than of the disease."""
        return any(arrow.target is None and arrow.source in family for arrow in self._from_uninfected)

    def is_shed(self, family: Collection[str]) -> bool:
        return any(birth.infectors.difference(family) for birth in self.births_into(family))

    def is_filled_by_cases_alone(self, family: Collection[str]) -> bool:
        births = self.births_into(family)
        return bool(births) and all(not birth.other_terms and birth.infectors.isdisjoint(family) for birth in births)

    def infects_others(self, family: Sequence[str]) -> bool:
        """Whether it is listed as infected or not."""
        unlisted = [name for name in family if name not in self.infected]
        for arrow in self.new_infections:
            if arrow.target in family or arrow.reads.isdisjoint(family):
                continue
            if not arrow.infectors.isdisjoint(family):
                return True
            if any(infectors_among(unlisted, term, self.spec) for term in arrow.other_terms):
                return True
        return False

    def infects_like_hosts(self, family: Collection[str]) -> bool:
        """As chronic carriers do: as a proportion of N, or in one rate with other cases."""
        arrows = [arrow for arrow in self.new_infections if not arrow.infectors.isdisjoint(family)]
        return any("N" in arrow.reads or arrow.infectors.difference(family) for arrow in arrows)

    @property
    def _from_uninfected(self) -> list[Arrow]:
        return [arrow for arrow in self.arrows if arrow.source not in self.infected]


def downstream(starts: Iterable[str], edges: Iterable[Edge]) -> set[str]:
    """All that the edges lead to from these, these included."""
    targets = defaultdict(list)
    for source, target in edges:
        targets[source].append(target)
    found, waiting = set(), list(starts)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += targets[name]
    return found


def components(names: Sequence[str], links: Sequence[Edge]) -> list[tuple[str, ...]]:
    """The parts that hang together, whichever way the links point."""
    both_ways, parts, seen = [*links, *[(target, source) for source, target in links]], [], set[str]()
    for name in names:
        if name not in seen:
            seen |= (members := downstream([name], both_ways))
            parts.append(tuple(member for member in names if member in members))
    return parts
