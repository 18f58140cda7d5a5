"""Tells whether a table of flows is an edge list or a matrix."""

from patchmodel.errors import ScenarioError
from patchmodel.inputs.edge_list import EdgeListReader
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.layout import below, end_of_rows, first_row, headless, likeliest_header
from patchmodel.inputs.matrix_table import Edge, matrix_edges
from patchmodel.inputs.numbers import is_number, is_year
from patchmodel.inputs.tables import Column, Table
from patchmodel.schema import NetworkFile

_USUAL_ENDS = ("from", "to"), ("origin", "destination"), ("source", "target")


def possible_headers(options: NetworkFile) -> list[tuple[str, ...]]:
    ends = [(options.origin or origin, options.destination or destination) for origin, destination in _USUAL_ENDS]
    return [names for pair in ends if (names := tuple(name for name in pair if isinstance(name, str)))]


def edges_from_table(table: Table, options: NetworkFile, labels: Labels) -> list[Edge]:
    if options.count_rows and options.weight is not None:
        raise ScenarioError("count_rows counts each row as 1, and weight names a column of weights. Give only one.")
    if found := _as_edge_list(table, options, labels):
        edges = EdgeListReader(*found, options, labels).edges()
    elif options.count_rows:
        raise ScenarioError("count_rows is for an edge list. Name its columns with from and to.")
    else:
        edges = matrix_edges(table, labels, options)
    if options.transpose:
        table.notes.append("transposed")
    return [(destination, origin, weight) for origin, destination, weight in edges] if options.transpose else edges


def _as_edge_list(
    table: Table, options: NetworkFile, labels: Labels
) -> tuple[Table, tuple[Column, Column, Column | None]] | None:
    """Its rows, and the columns of the origin, the destination and the weight."""
    for usual in _USUAL_ENDS:
        origin, destination = options.origin or usual[0], options.destination or usual[1]
        names = [name for name in (origin, destination) if isinstance(name, str)]
        if not names:
            return _by_position(table, options, labels, origin), (origin, destination, options.weight)
        if (header := table.header_row(*names)) is not None:
            return below(table, header, origin, labels.known), (origin, destination, options.weight)
    if (options.origin, options.destination, options.weight) != (None, None, None):
        likeliest = below(table, likeliest_header(table), options.origin or "from")
        likeliest.column(options.destination or "to")  # says which is missing
    first, patches = first_row(table), len(labels.patches)
    width = len(table.rows[first])
    rows = table.rows[first : end_of_rows(table, width)] or table.rows[first:]
    if width > 2 and not any(any(row[width - 1 :]) for row in rows):  # a delimiter ends each line
        rows, width = [row[: width - 1] for row in rows], width - 1
    if width not in (2, 3) or any(len(row) != width for row in rows):
        return None
    could_be_matrix = len(rows) - patches in (0, 1) and width - patches in (0, 1)
    could_be_matrix &= all(is_number(row[1]) for row in rows)
    unknown = {cell for row in rows for cell in row[:2]} - labels.known.keys()
    # A few wrong labels in what is plainly an edge list are better reported as such.
    is_plain = rows[0][0] in labels.known and not any(is_number(row[1]) for row in rows)
    if unknown and (could_be_matrix or not (is_plain or unknown == {"0"})):
        return None
    if could_be_matrix:
        if len({(row[0], row[1]) for row in rows}) < len(rows) and not (options.add_repeats or options.count_rows):
            return None
        raise ScenarioError(
            "this could be a matrix or an edge list. Label the matrix on both sides, or add from = 1, to = 2"
            + (", weight = 3." if width == 3 else ".")
        )
    return _by_position(table, options, labels, 1), (1, 2, 3 if width == 3 and not options.count_rows else None)


def _by_position(table: Table, options: NetworkFile, labels: Labels, origin: Column) -> Table:
    top, has_header = first_row(table), options.header
    first = table.rows[top]
    is_numbered = first == list(map(str, range(len(first))))  # as pandas heads columns that have no names
    if has_header is None and is_numbered and "0" in labels.known:
        raise ScenarioError(f"line {table.lines[top]} may be a header or a flow. Add header = true or header = false.")
    if has_header is None:
        ends = [cell for k, cell in enumerate(first, 1) if k in (origin, options.destination or 2)]
        has_weight = any(is_number(cell) and not is_year(cell) and cell != "0" for cell in first)
        has_header = is_numbered or not (has_weight or any(cell in labels.known or is_number(cell) for cell in ends))
    return below(table, top, origin) if has_header else headless(table, origin)
