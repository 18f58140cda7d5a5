"""A matrix of flows, with labels on both sides, one side or none."""

import re
from collections import Counter
from dataclasses import replace

from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.tables import MISSING, Table

Edge = tuple[str, str, float]
_SIDES = "nowhere, so in the order of the patches", "on the left", "on top", "on both sides"


def matrix_edges(table: Table, labels: Labels, missing: float | None, transposed: bool) -> list[Edge]:
    table = _rectangle(table, labels)
    rows, lines, (top, left) = table.rows, table.lines, _labelled_sides(table, labels)
    header = [(lines[0], label) for label in rows[0][left:]]
    margin = [(line, row[0]) for row, line in zip(rows[top:], lines[top:], strict=True)]
    across = _side(header, table, labels, "the header") if top else None
    down = _side(margin, table, labels, "the first column") if left else None
    if top and left and not transposed and re.match(r"(to|dest|destination)\b", rows[0][0], re.IGNORECASE):
        table.warn(f"its corner says {quoted(rows[0][0])}, but rows are read as origins. See transpose = true.")
    origins, destinations = down or across or list(labels.patches), across or down or list(labels.patches)
    column_of = {name: left + j for j, name in enumerate(destinations) if name is not None}
    body = [row.copy() for row in rows[top:]]
    for row, origin in zip(body, origins, strict=True):
        if origin in column_of and row[column_of[origin]] in MISSING:  # the diagonal
            row[column_of[origin]] = "0"
    cells = replace(table, rows=body, lines=lines[top:])
    weights = cells.numbers(list(column_of.values()), range(left), missing, flows=True)
    table.notes.append(f"a matrix from row to column, labelled {_SIDES[2 * top + left]}")
    return [
        (origin, destination, weight)
        for origin, row in zip(origins, weights, strict=True)
        for destination, weight in zip(column_of, row, strict=True)
        if weight and origin is not None
    ]


def _rectangle(table: Table, labels: Labels) -> Table:
    """Without titles, notes and empty margins."""

    def is_title(row: list[str]) -> bool:
        cells = [cell for cell in row if cell]
        return len(cells) < min(len(labels.patches), 3) and not any(
            cell in labels.known or is_number(cell) for cell in cells
        )

    width = Counter(map(len, table.rows[len(table.rows) // 2 :])).most_common(1)[0][0]
    width = max(width, len(table.rows[len(table.rows) // 2]))
    first = next(
        (
            k
            for k, row in enumerate(table.rows)
            if not is_title(row) and len(row) >= min(width, len(labels.patches)) - 1
        ),
        0,
    )
    rows = table.rows.copy()
    if len(rows[first]) == width - 1:
        rows[first] = ["", *rows[first]]  # R leaves the corner out
    table = replace(table, rows=rows).body(first, width)
    used = [k for k in range(width) if any(row[k] for row in table.rows)]
    if used[-1] + 1 - used[0] < len(labels.patches):  # its own columns are empty
        return table
    return replace(table, rows=[row[used[0] : used[-1] + 1] for row in table.rows])


def _labelled_sides(table: Table, labels: Labels) -> tuple[int, int]:
    rows, patches = table.rows, len(labels.patches)
    header, margin = rows[0][1:], [row[0] for row in rows[1:]]
    named = [2 * sum(cell in labels.known for cell in side) > len(side) for side in (header, margin)]
    if all(named) and rows[0][0] not in labels.known and not is_number(rows[0][0]):
        return 1, 1
    # Otherwise the shape tells, even when the names are numbers.
    top, left = len(rows) - patches, len(rows[0]) - patches
    if {top, left} <= {0, 1} and (top or all(is_number(cell) or cell in MISSING for cell in rows[0][left:])):
        unlabelled = ([rows[0][left:]] if not top else []) + ([[row[0] for row in rows[top:]]] if not left else [])
        if patches > 2 and sorted(labels.patches) in map(sorted, unlabelled):
            raise ScenarioError("one side looks like labels, but a row or column is missing. Write 0 in empty cells.")
        return top, left
    if all(named):
        return 1, 1
    raise ScenarioError(
        f"{len(rows)} rows of {len(rows[0])} columns, starting {listed(rows[0], most=4)}, are not a matrix of the "
        f"{patches} patches. If it is an edge list, name its columns with from, to and weight; if it has a title, "
        "leave that out with skip."
    )


def _side(cells: list[tuple[int, str]], table: Table, labels: Labels, side: str) -> list[str | None]:
    labels.require(cells)
    names = [labels.known[label] for _, label in cells]
    if repeated := [name for name, count in Counter(names).items() if name is not None and count > 1]:
        raise ScenarioError(f"{side} names {quoted(repeated[0])} twice. Name each patch once.")
    if absent := sorted(set(labels.patches) - set(names)):
        table.warn(f"{side} leaves out {listed(absent)}, whose flows are taken as 0.")
    return names
