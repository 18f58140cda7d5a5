"""Tells hosts from free pathogens and tallies, and finds the populations and the strains."""

from collections.abc import Iterable
from dataclasses import dataclass

from patchmodel.compartments.flow_diagram import FlowDiagram, components, downstream
from patchmodel.errors import ScenarioError, listed
from patchmodel.schema import Kind, Spec

Names = tuple[str, ...]


@dataclass(frozen=True)
class Roles:
    kinds: dict[str, Kind]
    groups: tuple[Names, ...]  # the populations of hosts, each with its susceptible class first, and then the rest
    strains: tuple[Names, ...]  # each is a set of infected compartments that passes infection round within itself
    in_doubt: Names  # those whose kind the rates do not settle

    def of_kind(self, kind: Kind) -> list[str]:
        return [name for name, own in self.kinds.items() if own == kind]

    @property
    def populations(self) -> list[Names]:
        return [group for group in self.groups if self.kinds[group[0]] == "host"]


def roles_of(spec: Spec) -> Roles:
    diagram, stated = FlowDiagram(spec), spec.disease.kinds
    families = _families(diagram)
    kinds: dict[str, Kind] = {}
    for family in families:
        kinds |= dict.fromkeys(family, _kind(family, families, diagram))
    kinds = {name: stated.get(name, kinds[name]) for name in diagram.names}
    unshed = [name for family in families if not diagram.is_shed(family) for name in family]
    in_doubt = tuple(name for name in unshed if kinds[name] == "pathogen" and name not in stated)
    return Roles(kinds, _groups(diagram, families, kinds), _strains(diagram), in_doubt)


def _families(diagram: FlowDiagram) -> list[Names]:
    """Those that transitions link. A dead end, such as the recovered or the dead, does not join two populations."""
    left, links, entered = {source for source, _ in diagram.links}, [], set()
    for source, target in diagram.links:
        if target in left or target in diagram.infected or target not in entered:
            links.append((source, target))
        entered.add(target)
    return components(diagram.names, links)


def _kind(family: Names, families: list[Names], diagram: FlowDiagram) -> Kind:
    if diagram.susceptibles(family):
        return "host"
    others = [other for other in families if other != family]
    is_infected = not diagram.infected.isdisjoint(family)
    if diagram.infects_others(family):
        has_hosts = any(diagram.susceptibles(other) for other in others)
        is_pathogen = diagram.is_shed(family) or (is_infected and not diagram.infects_like_hosts(family))
        return "pathogen" if has_hosts and is_pathogen else "host"
    if diagram.is_filled_by_cases_alone(family):
        return "tally"
    hosts = [name for other in others if not diagram.infected.isdisjoint(other) for name in other]
    if is_infected or not hosts or not diagram.births_into(family) or diagram.has_deaths(family):
        return "host"
    # Nobody ever leaves it. That is so of hosts, such as those born immune, only where none of them die.
    return "host" if diagram.births_into(hosts) and not diagram.has_deaths(hosts) else "tally"


def _groups(diagram: FlowDiagram, families: list[Names], kinds: dict[str, Kind]) -> tuple[Names, ...]:
    def those(kind: Kind, groups: Iterable[Iterable[str]]) -> list[Names]:
        return [kept for group in groups if (kept := tuple(name for name in group if kinds[name] == kind))]

    disease = diagram.spec.disease
    if disease.groups is None:
        populations = _populations(diagram, those("host", families))
    else:
        members = {name for group in disease.groups for name in group}
        if missing := [name for name in diagram.names if name not in members and kinds[name] == "host"]:
            raise ScenarioError(
                f"disease.groups: {listed(missing)} must be in a group too. Add each compartment to one."
            )
        populations = those("host", disease.groups)
    return (*populations, *those("pathogen", families), *those("tally", families))


def _populations(diagram: FlowDiagram, families: list[Names]) -> list[Names]:
    """Hosts whom nobody can infect, such as those born immune or chronic carriers, count with the first population."""
    touched = [family for family in families if diagram.susceptibles(family)]
    touched = touched or [family for family in families if diagram.infected & set(family)]
    untouched = tuple(name for family in families if family not in touched for name in family)
    populations = []
    for family in touched:
        first = next(iter(diagram.susceptibles(family)), family[0])
        populations.append((first, *[name for name in family if name != first]))
    if untouched:
        populations[:1] = [(*populations[0], *untouched) if populations else untouched]
    return populations


def _strains(diagram: FlowDiagram) -> tuple[Names, ...]:
    """The strongly connected parts of the graph of who infects whom, and who becomes what, that hold an infection."""
    infections = diagram.infections
    edges = [*infections, *diagram.progressions]
    backwards = [(target, source) for source, target in edges]
    strains: list[Names] = []
    for name in diagram.names:
        if name in diagram.infected and not any(name in strain for strain in strains):
            members = downstream([name], edges) & downstream([name], backwards)
            if any(members.issuperset(infection) for infection in infections):
                strains.append(tuple(member for member in diagram.names if member in members))
    return tuple(strains)
