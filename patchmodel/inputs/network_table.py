"""A table of flows, as an edge list or a matrix. Labels are matched by name, never by position."""

from patchmodel.errors import ScenarioError, listed, located, quoted
from patchmodel.inputs.tables import Table, is_number
from patchmodel.resolve.names import patch_index
from patchmodel.schema import NetworkFile

Edge = tuple[str, str, float]


def edges_from_table(table: Table, options: NetworkFile, patches: tuple[str, ...]) -> list[Edge]:
    positions = {name: k for k, name in enumerate(patches)}
    named = any(key is not None for key in (options.origin, options.destination, options.weight))
    if named or (table.find("from") is not None and table.find("to") is not None):
        return _edge_list(table, options, positions)
    return _matrix(table, positions)


def _edge_list(table: Table, options: NetworkFile, positions: dict[str, int]) -> list[Edge]:
    origin, destination = table.column(options.origin or "from"), table.column(options.destination or "to")
    weight = table.find("weight") if options.weight is None else table.column(options.weight)
    if len({origin, destination, weight}) < 3:
        raise ScenarioError("from, to and weight must name different columns.")
    if weight is None and len(table.rows[0]) > 2:
        others = [header for k, header in enumerate(table.rows[0]) if k not in (origin, destination)]
        raise ScenarioError(f"add weight to the network, to say which of {listed(others)} holds the weights.")
    lines: dict[tuple[str, str], int] = {}
    edges = []
    for k in range(1, len(table.rows)):
        pair, line = (table.rows[k][origin], table.rows[k][destination]), table.lines[k]
        for name in pair:
            if name not in positions:
                with located(f"line {line}"):
                    patch_index(name, positions)
        if lines.setdefault(pair, line) != line:
            raise ScenarioError(
                f"lines {lines[pair]} and {line} are both the flow from {quoted(pair[0])} to "
                f"{quoted(pair[1])}. Keep one, or add them up."
            )
        edges.append((*pair, 1.0 if weight is None else table.number(k, weight)))
    return edges


def _matrix(table: Table, positions: dict[str, int]) -> list[Edge]:
    rows, patches = table.rows, len(positions)
    # The shape tells which sides have labels, even when the names are numbers.
    top, left = len(rows) - patches, len(rows[0]) - patches
    if not {top, left} <= {0, 1} or (not top and not all(map(is_number, rows[0][left:]))):
        raise ScenarioError(
            f"{len(rows)} rows of {len(rows[0])} columns, starting {listed(rows[0], most=4)}, are not a matrix "
            f"of the {patches} patches. If it is an edge list, name its columns with from, to and weight."
        )
    across = _labels(rows[0][left:], positions, "the header") if top else None
    down = _labels([row[0] for row in rows[top:]], positions, "the first column") if left else None
    origins, destinations = down or across or list(positions), across or down or list(positions)
    return [
        (origin, destination, weight)
        for i, origin in enumerate(origins, top)
        for j, destination in enumerate(destinations, left)
        if (weight := table.number(i, j))
    ]


def _labels(labels: list[str], positions: dict[str, int], side: str) -> list[str]:
    with located(side):
        for label in labels:
            patch_index(label, positions)
        if missing := positions.keys() - set(labels):
            raise ScenarioError(f"a patch is named twice, and {listed(sorted(missing))} not at all. Name each once.")
    return labels
