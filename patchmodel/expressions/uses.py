"""Which names the parts of a scenario use."""

from collections.abc import Iterator

from patchmodel.expressions.parsing import NAME
from patchmodel.schema import Intervention, Section, SpatialNetwork, Spec


def sources_of(block: Section) -> list[object]:
    """A block's rates, and its networks where they are rows of expressions."""
    networks = [getattr(block, key, None) for key in ("network", "back_network")]
    rates = [getattr(block, key, None) for key in ("rate", "factor", "leave", "back")]
    spatial = [
        list(network.model_dump(exclude={"model"}).values())
        for network in networks
        if isinstance(network, SpatialNetwork)
    ]
    return rates + spatial + [rows for rows in networks if isinstance(rows, list)]


def sources_of_intervention(block: Intervention) -> list[object]:
    timing = [block.start, block.end, block.duration, block.every, block.when]
    amounts = [block.add, block.set, *([block.move.share, block.move.number] if block.move else [])]
    return [*timing, *amounts, block.travel, block.parameters, list(block.parameters)]


def names_used(sources: object) -> Iterator[str]:
    """The names in an expression, or in any nesting of lists and tables of expressions."""
    if isinstance(sources, str):
        yield from NAME.findall(sources)
    elif isinstance(sources, list | dict):
        for entry in sources.values() if isinstance(sources, dict) else sources:
            yield from names_used(entry)


def names_behind(spec: Spec, sources: object) -> set[str]:
    """Those names, and all that define them."""
    definitions: dict[str, object] = {**spec.parameters, **spec.variables}
    found, waiting = set(), list(names_used(sources))
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += names_used(definitions.get(name))
    return found
