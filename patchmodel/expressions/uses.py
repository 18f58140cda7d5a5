"""Which names the parts of a scenario use."""

from collections.abc import Container, Iterator

from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import NAME, parse
from patchmodel.expressions.tree import Apply, Node
from patchmodel.schema import ByStratum, Intervention, Section, SpatialNetwork, Spec


def sources_of(block: Section) -> list[object]:
    """A block's rates, and its networks where they are rows of expressions."""
    networks = [getattr(block, key, None) for key in ("network", "back_network")]
    rates = [getattr(block, key, None) for key in ("rate", "factor", "leave", "back", "noise")]
    spatial = [
        list(network.model_dump(exclude={"model"}).values())
        for network in networks
        if isinstance(network, SpatialNetwork)
    ]
    return rates + spatial + [rows for rows in networks if isinstance(rows, list)]


def sources_of_intervention(block: Intervention) -> list[object]:
    timing = [block.start, block.end, block.duration, block.every, block.when, block.until]
    amounts = [block.add, block.set, *([block.move.share, block.move.number] if block.move else [])]
    return [*timing, *amounts, block.travel, block.parameters, list(block.parameters)]


def sources_of_events(spec: Spec) -> list[object]:
    """The times and amounts of interventions and of ageing."""
    ageing = [[block.every, block.start, block.share] for block in spec.ageing]
    return [*map(sources_of_intervention, spec.interventions), *ageing]


def names_used(sources: object) -> Iterator[str]:
    """The names in an expression, or in any nesting of lists and tables of expressions."""
    if isinstance(sources, str):
        yield from NAME.findall(sources)
    elif isinstance(sources, ByStratum):
        yield from names_used(sources.values)
    elif isinstance(sources, list | dict):
        for entry in sources.values() if isinstance(sources, dict) else sources:
            yield from names_used(entry)


def names_behind(spec: Spec, sources: object) -> set[str]:
    """Those names, and all that define them."""
    return names_reached(spec, sources, ())


def names_reached(spec: Spec, sources: object, closed: Container[str]) -> set[str]:
    """Likewise, but without the `closed` names, or what only they lead to."""
    found, waiting = set(), list(names_used(sources))
    while waiting:
        if (name := waiting.pop()) not in found and name not in closed:
            found.add(name)
            waiting += names_used(spec.parameters.get(name, spec.variables.get(name)))
    return found


def names_present(spec: Spec, node: Node, totals: bool = False) -> set[str]:
    """The names in an expression and its variables outside residents(...), and outside total(...) unless `totals`."""
    found, waiting = set(), [node]
    while waiting:
        node = waiting.pop()
        if isinstance(node, Apply) and node.op is not Op.RESIDENTS and (totals or node.op is not Op.TOTAL):
            waiting += node.operands
        elif isinstance(node, str) and node not in found:
            found.add(node)
            waiting.append(parse(spec.variables.get(node, 0.0)))
    return found


def calls_residents(spec: Spec) -> bool:
    conditions = [[block.when, block.until] for block in spec.interventions]
    return "residents" in names_used([spec.variables, conditions, *map(sources_of, spec.rate_blocks)])
