"""A matrix of flows, with labels on both sides, one side or none."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.matrix_layout import bare_matrix
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.tables import MISSING, Table
from patchmodel.schema import NetworkFile

Edge = tuple[str, str, float]
_SIDES = "nowhere, so in the order of the patches", "on the left", "on top", "on both sides"


def matrix_edges(table: Table, labels: Labels, options: NetworkFile) -> list[Edge]:
    table = bare_matrix(table, labels, options.where)
    rows, lines, (top, left) = table.rows, table.lines, _labelled_sides(table, labels)
    header = [(lines[0], label) for label in rows[0][left:]] if top else []
    margin = [(line, row[0]) for row, line in zip(rows[top:], lines[top:], strict=True)] if left else []
    labels.require([*header, *margin])
    labels.note_ignored()
    across, down = _side(header, table, labels, "the header"), _side(margin, table, labels, "the first column")
    if top and left and not options.transpose and re.match(r"(to|dest|destination)\b", rows[0][0], re.IGNORECASE):
        table.warn(f"its corner says {quoted(rows[0][0])}, but rows are read as origins. See transpose = true.")
    origins, destinations = down or across or list(labels.patches), across or down or list(labels.patches)
    if not top:
        _warn_of_another_order(table, labels, destinations)
    column_of = {name: left + j for j, name in enumerate(destinations) if name is not None}
    body = [row.copy() for row in rows[top:]]
    for row, origin in zip(body, origins, strict=True):
        if origin in column_of and row[column_of[origin]] in MISSING:  # the diagonal
            row[column_of[origin]] = "0"
    kept = [k for k, origin in enumerate(origins) if origin is not None]
    cells = replace(table, rows=[body[k] for k in kept], lines=[lines[top + k] for k in kept])
    if origins == destinations and _is_half_empty([row[left:] for row in body]):
        fault = "only one triangle of the matrix is filled in"
        if options.missing is None:
            raise ScenarioError(f"{fault}. Fill in the other: with the same flows if they go both ways, or with 0.")
        table.warn(f"{fault}, so its flows go one way. If they go both ways, fill in the other.")
    weights = cells.numbers(list(column_of.values()), range(left), options.missing, flows=True)
    table.notes.append(f"a matrix from row to column, labelled {_SIDES[2 * top + left]}")
    return [
        (origin, destination, weight)
        for origin, row in zip(filter(None, origins), weights, strict=True)
        for destination, weight in zip(column_of, row, strict=True)
        if weight
    ]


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
    # A square of only some of the patches, with names on one side.
    if abs(top - left) == 1 and named[top < left] and not is_number(rows[0][0]) and rows[0][0] in labels.known:
        return (1, 0) if top > left else (0, 1)
    raise ScenarioError(
        f"{len(rows)} rows of {len(rows[0])} columns, starting {listed(rows[0], most=4)}, are not a matrix of the "
        f"{patches} patches. If it is an edge list, name its columns with from, to and weight. If it is a matrix, "
        "label its rows and columns with the patches' names."
    )


def _side(cells: list[tuple[int, str]], table: Table, labels: Labels, side: str) -> list[str | None]:
    names = [labels.known[label] for _, label in cells]
    if repeated := [name for name, count in Counter(names).items() if name is not None and count > 1]:
        raise ScenarioError(f"{side} names {quoted(repeated[0])} twice. Name each patch once.")
    if names and (absent := sorted(set(labels.patches) - set(names))):
        table.warn(f"{side} leaves out {listed(absent)}, whose flows are taken as 0.")
    return names


def _warn_of_another_order(table: Table, labels: Labels, columns: Sequence[str | None]) -> None:
    for line, words in table.remarks():
        named = [labels.known.get(word) for word in re.split(r"[\s,;:#\"'\[\]()]+", words) if not word.isdigit()]
        order = dict.fromkeys(filter(None, named))
        if 2 * len(order) > len(columns) and list(order) != [name for name in columns if name in order]:
            table.warn(
                f"line {line} names the patches in another order, but the columns have no labels and were read as "
                f"{listed(columns, 4)}. Label them."
            )


def _is_half_empty(square: list[list[str]]) -> bool:
    """Whether one side of the diagonal is missing, and the other is not."""
    sides = set()
    for i, row in enumerate(square):
        for j in range(i):
            sides.add((row[j] in MISSING, square[j][i] in MISSING))
            if len(sides) > 1:
                return False
    return len(square) > 2 and sides <= {(True, False), (False, True)}
