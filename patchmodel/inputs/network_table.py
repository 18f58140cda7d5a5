"""A table of flows, as an edge list or a matrix. Labels are matched by name, never by position."""

from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.matrix_table import Edge, matrix_edges
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.tables import Column, Table
from patchmodel.schema import NetworkFile

_USUAL_ENDS = ("from", "to"), ("origin", "destination"), ("source", "target")


def possible_headers(options: NetworkFile) -> list[tuple[str, ...]]:
    ends = [(options.origin or origin, options.destination or destination) for origin, destination in _USUAL_ENDS]
    return [names for pair in ends if (names := tuple(name for name in pair if isinstance(name, str)))]


def edges_from_table(table: Table, options: NetworkFile, patches: tuple[str, ...]) -> list[Edge]:
    labels = Labels(table, patches, options.ignore)
    if found := _as_edge_list(table, options, labels):
        edges = _listed_edges(*found, options, labels)
    else:
        edges = matrix_edges(table, labels, options.missing, options.transpose)
    if options.transpose:
        table.notes.append("transposed")
    return [(destination, origin, weight) for origin, destination, weight in edges] if options.transpose else edges


def _as_edge_list(
    table: Table, options: NetworkFile, labels: Labels
) -> tuple[Table, Column, Column, Column | None] | None:
    """Its rows, and the columns of the origin, the destination and the weight."""
    for usual in _USUAL_ENDS:
        origin, destination = options.origin or usual[0], options.destination or usual[1]
        names = [name for name in (origin, destination) if isinstance(name, str)]
        if not names:
            return _by_position(table, options, labels, origin), origin, destination, options.weight
        if (header := table.header_row(*names)) is not None:
            return table.below(header, origin), origin, destination, options.weight
    if (options.origin, options.destination, options.weight) != (None, None, None):
        likeliest = table.below(
            max(range(min(len(table.rows), 10)), key=lambda k: sum(map(bool, table.rows[k]))), options.origin or "from"
        )
        likeliest.column(options.destination or "to")  # says which is missing
    table = table.rows_from(table.first_row())
    rows, width, patches = table.rows, len(table.rows[0]), len(labels.patches)
    if width not in (2, 3) or not all(len(row) == width and {row[0], row[1]} <= labels.known.keys() for row in rows):
        return None
    if len(rows) - patches in (0, 1) and width - patches in (0, 1) and all(is_number(row[1]) for row in rows):
        if len({(row[0], row[1]) for row in rows}) < len(rows) and not options.add_repeats:
            return None
        raise ScenarioError(
            "this could be a matrix or an edge list. Label the matrix on both sides, or add from = 1, to = 2."
        )
    return _by_position(table, options, labels, 1), 1, 2, 3 if width == 3 else None


def _by_position(table: Table, options: NetworkFile, labels: Labels, origin: Column) -> Table:
    table = table.rows_from(table.first_row())
    first, has_header = table.rows[0], options.header
    if has_header is None and first == list(map(str, range(len(first)))) and "0" in labels.known:
        raise ScenarioError(f"line {table.lines[0]} may be a header or a flow. Add header = true or header = false.")
    if has_header is None:
        ends = [cell for k, cell in enumerate(first, 1) if k in (origin, options.destination or 2)]
        has_header = not any(cell in labels.known or is_number(cell) for cell in ends) or first == list(
            map(str, range(len(first)))
        )
    return table.below(0 if has_header else None, origin)


def _listed_edges(
    table: Table, origin: Column, destination: Column, weight: Column | None, options: NetworkFile, labels: Labels
) -> list[Edge]:
    ends = start, end = table.column(origin), table.column(destination)
    amount = table.find("weight") if weight is None else table.column(weight)
    others = [names[0] or k + 1 for k, names in enumerate(table.headers) if k not in ends and (names[0] or k)]
    if len({*ends, amount}) < 3:
        raise ScenarioError("from, to and weight must name different columns.")
    if amount is None and any(
        any(row[k] for k in range(len(row)) if k not in ends and (k or table.headers[0][0])) for row in table.rows
    ):
        raise ScenarioError(
            f'add weight to the network, to say which of {listed(others)} holds the weights, as in weight = "flow".'
        )
    if not table.rows and len(labels.patches) > 1 and options.file:
        raise ScenarioError("there are no flows below the header. Add them, or remove this network.")
    labels.require((line, row[k]) for row, line in zip(table.rows, table.lines, strict=True) for k in ends)
    weights = (
        [[1.0]] * len(table.rows) if amount is None else table.numbers([amount], ends, options.missing, flows=True)
    )
    found: dict[tuple[str, str], float] = {}
    lines: dict[tuple[str, str], int] = {}
    for row, line, [value] in zip(table.rows, table.lines, weights, strict=True):
        source, target = labels.known[row[start]], labels.known[row[end]]
        if source is None or target is None:
            continue
        if value < 0:
            raise ScenarioError(f"line {line}: the weight is {value:g}. Make it 0 or more.")
        if lines.setdefault((source, target), line) != line and not options.add_repeats:
            raise ScenarioError(
                f"lines {lines[source, target]} and {line} are both the flow from {quoted(source)} to "
                f"{quoted(target)}. Keep one, or add them up with add_repeats = true."
            )
        found[source, target] = found.get((source, target), 0) + value
    columns = [quoted(table.headers[k][0] or k + 1) for k in ends]
    table.notes.append(f"an edge list of {len(table.rows):,} rows from column {columns[0]} to {columns[1]}")
    return [(*pair, value) for pair, value in found.items()]
