"""Compartments that are counted or moved as people, or as other people than were meant."""

from collections.abc import Iterator

from patchmodel.compartments.flow_diagram import FlowDiagram
from patchmodel.compartments.roles import Names, Roles
from patchmodel.errors import listed, quoted
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.uses import names_behind, names_present, names_used, sources_of
from patchmodel.schema import Spec

_IN_WORDS = {"pathogen": "a free pathogen", "tally": "a tally"}


def compartment_doubts(spec: Spec, roles: Roles) -> Iterator[str]:
    disease, travel = spec.disease, [*spec.migration, *spec.commuting]
    sources = [*map(sources_of, [*disease.transitions, *travel]), *[block.when for block in spec.interventions]]
    uses_n = "N" in names_behind(spec, sources)
    for name, kind in roles.kinds.items():
        if kind == "tally" and name in disease.infected:
            yield (
                f"disease.infected: {quoted(name)} is a tally, which infects nobody, and the disease does not count as "
                "gone while it holds any. Take it off the list."
            )
        if kind == "host" or name in disease.kinds:
            continue
        treated = ["N counts it"] if uses_n else []
        if any(block.who is None for block in spec.migration) or any(trip.who is None for trip in spec.commuting):
            treated.append("it travels with the people")
        statement = f'kinds = {{ {name} = "{kind}" }}'
        if treated:
            yield (
                f"disease.kinds: {quoted(name)} seems to be {_IN_WORDS[kind]}, yet {' and '.join(treated)}. Write "
                f'{statement} under [disease] to stop that, or "host" if these are people.'
            )
        elif name in roles.in_doubt:
            yield (
                f"disease.kinds: {quoted(name)} infects, but is neither caught nor shed. It is taken for a free "
                f'pathogen, and so not counted among the cases. Write {statement} under [disease], or "host".'
            )
    if uses_n and len(roles.populations) > 1:
        yield from _populations_in_n(spec, roles.populations)
    if spec.commuting:
        yield from _births_to_visitors(spec, roles)


def _populations_in_n(spec: Spec, populations: list[Names]) -> Iterator[str]:
    """N suits populations that all mix, such as age groups, but not a host with its vector or reservoir."""
    diagram = FlowDiagram(spec)
    home = {name: k for k, members in enumerate(populations) for name in members}
    infects = {(home[a], home[b]) for a, b in diagram.infections if a in home and b in home}
    apart = [(a, b) for a, b in sorted(infects) if not {(b, a), (a, a), (b, b)} <= infects]
    if apart and any("N" in arrow.reads for arrow in diagram.new_infections):
        one, other = (populations[k] for k in sorted(apart[0]))
        hosts = " + ".join(one)
        yield (
            f"disease.transitions: N counts {listed(one)} together with {listed(other)}, which seem to be a separate "
            f'population, such as a vector or a reservoir. Name those you mean in a variable, as in hosts = "{hosts}".'
        )


def _births_to_visitors(spec: Spec, roles: Roles) -> Iterator[str]:
    commuters = {name for trip in spec.commuting for name in trip.who or roles.of_kind("host")}
    for number, birth in enumerate(spec.disease.transitions, 1):
        if birth.source or birth.target not in commuters or birth.target in spec.disease.infected:
            continue
        if counted := sorted(names_present(spec, parse(birth.rate)) & {"N", *commuters}):
            count = "N" if "N" in names_used(birth.rate) and counted == ["N"] else birth.rate
            yield (
                f"disease.transitions[{number}]: the rate counts whoever is in a patch, visitors included, but "
                "the newborn live there. So the patches that commuters leave dwindle, and R0 is taken when they "
                f"have. For births to the people who live there, write residents({count})."
            )
