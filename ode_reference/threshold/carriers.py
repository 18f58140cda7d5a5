"""Checks that `infected` lists every compartment that carries the infection, since R0 would else be plausibly wrong."""

from patchmodel.cautions import warn
from patchmodel.compartments.flow_diagram import Arrow, FlowDiagram, downstream
from patchmodel.errors import ScenarioError, listed
from patchmodel.expressions.infectors import infectors_among
from patchmodel.expressions.tree import Node, names_in
from patchmodel.expressions.uses import names_behind
from patchmodel.importation import fires_without_infection
from patchmodel.scenario import Scenario, spec_of, system_of


def require_listed_carriers(scenario: Scenario) -> None:
    """Refuse an uninfected class that infection fills, and that infects or falls ill with no further contact."""
    system, diagram = system_of(scenario), FlowDiagram(spec_of(scenario))
    place, susceptible = f"{system.name}: disease.infected", {group[0] for group in system.roles.populations}
    shed = [arrow.target for arrow in diagram.arrows if not arrow.source and arrow.infectors and arrow.target]
    shed = [name for name in shed if system.roles.kinds[name] != "host" or diagram.is_filled_by_cases_alone([name])]
    # Whoever is susceptible again has left the infection behind.
    onward = [link for link in diagram.links if link[1] not in susceptible]
    starts = [*diagram.infected, *shed, *[target for _, target in diagram.contacts if target not in susceptible]]
    filled = downstream(starts, onward) - diagram.infected - susceptible
    if infectious := _infectious(filled, susceptible - diagram.infected, diagram):
        raise ScenarioError(
            f"{place}: {listed(infectious)} is filled by infection, and infects. "
            "Add it to the list of infected compartments."
        )
    if not any(arrow.source in filled and arrow.other_terms for arrow in diagram.new_infections):
        return
    firing = set(system.disease.block[fires_without_infection(system, scenario.times[-1])].tolist())
    spontaneous = [arrow for k, arrow in enumerate(diagram.arrows) if k in firing and arrow in diagram.new_infections]
    imports = [arrow for arrow in spontaneous if arrow.source and arrow.source not in filled]
    latent = [arrow for arrow in spontaneous if arrow.source in filled and not _are_imports(arrow, imports, diagram)]
    if not latent:
        return
    names = list(dict.fromkeys(arrow.source for arrow in latent))
    if imports and {source for source, _ in diagram.contacts}.issuperset(names):
        warn(
            f"{place}: people in {listed(names)} become infected with no contact, which is taken for infection from "
            "outside. If they carry the infection already, R0 is too low: add them to the list. If not, write the "
            "outside source as a parameter that their rate shares with that of the susceptible."
        )
        return
    raise ScenarioError(
        f"{place}: people in {listed(names)} become infected with no contact, so they carry the infection already. "
        "Add that to the list of infected compartments."
    )


def _infectious(filled: set[str], susceptible: set[str], diagram: FlowDiagram) -> list[str]:
    """Those that cause cases while nobody is in the infected compartments."""
    found = set()
    for arrow in diagram.new_infections:
        others = susceptible - {arrow.source}
        for term in arrow.other_terms:
            causes = infectors_among([*filled, *others], term, diagram.spec)
            if causes.isdisjoint(others):  # or it is a spillover that grows with a whole population
                found |= causes - {arrow.source}
    return [name for name in diagram.names if name in found]


def _are_imports(arrow: Arrow, imports: list[Arrow], diagram: FlowDiagram) -> bool:
    """Whether each of its terms without contact is built on one that infects the susceptible too."""

    def behind(one: Arrow) -> list[set[str] | set[Node]]:
        return [names_behind(diagram.spec, list(names_in(term))) or {term} for term in one.other_terms]

    sources = [source for other in imports for source in behind(other)]
    return all(any(source <= term for source in sources) for term in behind(arrow))
