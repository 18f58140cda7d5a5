"""Python objects in a scenario (arrays, graphs, DataFrames) as the plain data that a file would hold."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from patchmodel.errors import ScenarioError
from patchmodel.inputs.tables import Table

_DEEPEST = 12


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of dicts, lists, numbers and text. Graphs and DataFrames are left for `as_table`."""
    if isinstance(value, str | float | int) and not isinstance(value, np.generic):
        return value
    if depth > _DEEPEST:
        raise ScenarioError("lists and tables are nested too deeply. Remove the extra brackets.")
    if isinstance(value, Mapping):
        return {key: plain(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry, depth + 1) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def is_network_object(value: object) -> bool:
    return _is(value, "networkx", "Graph") or _is(value, "pandas", "DataFrame")


def as_table(network: Any) -> Table:
    """The table that a file with this graph or DataFrame in it would give."""
    if _is(network, "networkx", "Graph"):
        rows = [["from", "to", "weight"], *_graph_rows(network)]
    else:
        rows = [list(network.columns), *network.itertuples(index=False)]
        is_edge_list = {"from", "to"} <= {str(header).casefold() for header in network.columns}
        labels = [network.index, network.columns]
        # pandas numbers an axis 0, 1, ... when it has no labels.
        down, across = (not (_is(axis, "pandas", "RangeIndex") and axis.start == 0) for axis in labels)
        if down and not is_edge_list:
            rows = [[label, *row] for label, row in zip(["", *network.index], rows, strict=True)]
        if not across:
            rows = rows[1:]
    if not rows:
        raise ScenarioError("the DataFrame is empty. Give an edge list or a matrix.")
    return Table([[str(cell) for cell in row] for row in rows], range(1, len(rows) + 1))


def _graph_rows(graph: Any) -> list[list[Any]]:
    weights: dict[tuple[Any, Any], float] = {}
    for origin, destination, weight in graph.to_directed(as_view=True).edges(data="weight", default=1):
        pair = origin, destination
        weights[pair] = weights[pair] + weight if pair in weights else weight  # parallel edges add up
    return [[*pair, weight] for pair, weight in weights.items()]


def _is(value: object, module: str, name: str) -> bool:
    # Whoever made the object has imported its library; everyone else is spared the import.
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))
