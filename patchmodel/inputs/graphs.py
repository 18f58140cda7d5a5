"""A networkx graph as a table of its nodes, or of its edges."""

from collections.abc import Collection
from typing import Any

from patchmodel.errors import ScenarioError, listed, quoted, suggestion
from patchmodel.inputs.numbers import Exact, is_number
from patchmodel.inputs.objects import cell_text
from patchmodel.inputs.tables import Table, table_of
from patchmodel.schema import NetworkFile


def node_table(place: str, graph: Any) -> Table:
    defaults = graph.graph.get("node_default", {})
    keys = list(dict.fromkeys(key for _, data in graph.nodes(data=True) for key in defaults | data))
    rows = [
        [cell_text(node), *[cell_text((defaults | data).get(key)) for key in keys]]
        for node, data in graph.nodes(data=True)
    ]
    return table_of(place, enumerate([["node" if "id" in keys else "id", *map(str, keys)], *rows], 1))


def edge_table(place: str, graph: Any, options: NetworkFile, patches: Collection[str]) -> Table:
    """From, to, weight and the other attributes. An undirected edge has a row for each way."""
    weight = options.weight
    defaults, names = graph.graph.get("edge_default", {}), _names(graph, patches)
    keys = list(dict.fromkeys(str(key) for *_, data in graph.edges(data=True) for key in defaults | data))
    key = next((key for key in keys if key.casefold() == str(weight or "weight").casefold()), None)
    key = None if options.count_rows else key
    if key is None and weight is not None:
        raise ScenarioError(f"the edges have no attribute {quoted(weight)}. {suggestion(str(weight), keys)}")
    numeric = [
        key
        for key in keys
        if key not in ("id", *options.where)
        and any(isinstance(value, int | float) for *_, value in graph.edges(data=key))
    ]
    # In Python, networkx's own rule of 1 holds.
    if key is None and numeric and "edge_default" in graph.graph and not options.count_rows:
        raise ScenarioError(
            f'add weight to the network, to say which of {listed(numeric)} holds the weights, as in weight = "flow".'
        )
    others = [other for other in keys if other != key and other.casefold() not in ("from", "to", "weight")]
    rows = []
    for origin, destination, data in graph.to_directed(as_view=True).edges(data=True):
        pair, value = (
            (names[origin], names[destination]),
            cell_text((defaults | data).get(key, "" if key and "edge_default" in graph.graph else 1)),
        )
        if not (
            is_number(value) and value.replace("e-", "").replace("e+", "").replace(".", "", 1).lstrip("-").isdigit()
        ):
            raise ScenarioError(
                f"the edge from {quoted(pair[0])} to {quoted(pair[1])} has {quoted(value)}. Make it a number."
            )
        rows.append([*pair, Exact.of(float(value)), *(cell_text((defaults | data).get(other)) for other in others)])
    table = table_of(place, enumerate([["from", "to", "weight", *others], *rows], 1))
    table.notes.append("a directed graph" if graph.is_directed() else "an undirected graph, whose edges go both ways")
    return table


def _names(graph: Any, patches: Collection[str]) -> dict[Any, str]:
    """The nodes themselves, unless an attribute names the patches, as where igraph has numbered them."""
    own = {node: cell_text(node) for node in graph}
    keys = dict.fromkeys(key for _, data in graph.nodes(data=True) for key in data)
    others = ({node: cell_text(value) for node, value in graph.nodes(data=key)} for key in keys)
    fitting = (names for names in (own, *others) if len(set(names.values()) & set(patches)) == len(own))
    return next(fitting, own)
