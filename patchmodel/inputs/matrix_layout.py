"""Finds a matrix and its labels among titles, notes, and the numbering that R and pandas give to rows and columns."""

import re
from collections import Counter
from dataclasses import replace

from patchmodel.errors import ScenarioError, listed
from patchmodel.inputs.comments import comments_above, with_comment_as_row
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.layout import below, body, counts_rows, first_full_row, without_titles
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.selection import Where, selected, where_columns
from patchmodel.inputs.tables import Table

_R_COLUMN = re.compile(r"[VX](\d+)|\[,(\d+)\]")
_R_ROW = re.compile(r"\[(\d+),\]")


def bare_matrix(table: Table, labels: Labels, where: Where) -> Table:
    """A rectangle of weights, and perhaps labels on top and on the left."""
    table = _one_of_several(table, labels, where) if where else _with_commented_labels(table, labels)
    return _without_numbering(_rectangle(_with_one_header(table, labels), labels), labels)


def _one_of_several(table: Table, labels: Labels, where: Where) -> Table:
    """Of matrices below each other, with a column such as the year to tell them apart."""
    if (header := table.header_row(*where)) is None:
        raise ScenarioError(f"where: the matrix has no column {listed(where)}. Give it that header, or remove where.")
    table = selected(below(table, header, next(iter(where))), where)
    chosen_by = [k for k in where_columns(table, where) if not _are_names([row[k] for row in table.rows], labels)]
    rows = [[names[0] for names in table.headers], *table.rows]
    rows = [[cell for k, cell in enumerate(row) if k not in chosen_by] for row in rows]
    if not any(rows[0]):
        raise ScenarioError("there is no column besides those in where. Add the flows.")
    return replace(table, rows=rows, lines=[max(table.lines[0] - 1, 1), *table.lines], headers=[])


def _with_commented_labels(table: Table, labels: Labels) -> Table:
    """As NumPy's savetxt writes a header."""
    k = first_full_row(table)
    row = table.rows[k]
    if _are_names(row[1:], labels) and not all(map(is_number, row[1:])):
        return table
    for comment, readings in comments_above(table, k):
        for cells in readings:
            names = [cell for cell in cells if cell]
            if names and names[0] not in labels.known and row[0] in labels.known:
                del names[0]  # the corner
            is_all = len(set(names)) == len(labels.patches) or not any(map(is_number, names))
            if is_all and len(row) - len(cells) in (0, 1) and len(names) > 1 and _are_names(names, labels):
                return with_comment_as_row(table, k, comment, cells)
    return table


def _with_one_header(table: Table, labels: Labels) -> Table:
    """A pivot table may have a row over its labels, and one below them with the name of its rows."""
    rows = table.rows
    for k, (header, second, third) in enumerate(zip(rows[:10], rows[1:11], rows[2:12], strict=False)):
        if header[0] in labels.known:
            break
        if not _are_names(header[1:], labels):
            continue
        if second[0] not in labels.known and not any(second[1:]) and third[0] in labels.known:
            table = without_titles(table, k)
            lines = [table.lines[0], *table.lines[2:]]
            return replace(table, rows=[[second[0], *header[1:]], *rows[k + 2 :]], lines=lines)
        if k and len(header) > 2 and not rows[k - 1][0] and len(set(rows[k - 1][1:])) == 1 and not is_number(header[0]):
            return without_titles(table, k)
    return table


def _rectangle(table: Table, labels: Labels) -> Table:
    """Without titles, notes and empty margins."""

    def is_title(row: list[str]) -> bool:
        cells = [cell for cell in row if cell]
        return len(cells) < min(len(labels.patches), 3) and not any(
            cell in labels.known or is_number(cell) or _R_COLUMN.fullmatch(cell) for cell in cells
        )

    width = Counter(map(len, table.rows[len(table.rows) // 2 :])).most_common(1)[0][0]
    width = max(width, len(table.rows[len(table.rows) // 2]))
    least = min(width, len(labels.patches)) - 1
    first = next((k for k, row in enumerate(table.rows) if not is_title(row) and len(row) >= least), 0)
    table = without_titles(table, first)
    if len(table.rows[0]) == width - 1:
        table = replace(table, rows=[["", *table.rows[0]], *table.rows[1:]])  # R leaves the corner out
    table = body(table, width)
    used = [k for k in range(width) if any(row[k] for row in table.rows)]
    if used[-1] + 1 - used[0] < len(labels.patches):  # its own columns are empty
        return table
    return replace(table, rows=[row[used[0] : used[-1] + 1] for row in table.rows])


def _without_numbering(table: Table, labels: Labels) -> Table:
    """Such as V1, V2 or 0, 1 on a side that had no labels. The matrix must be square."""
    rows, size = table.rows, len(table.rows) - 1
    left = len(rows[0]) - size
    if not size or left not in (0, 1) or (left and rows[0][0]):
        return table
    header, margin = rows[0][left:], [_R_ROW.sub(r"\1", row[0]) for row in rows[1:]] if left else []
    by_r = [(found[1] or found[2]) if (found := _R_COLUMN.fullmatch(cell)) else "" for cell in header]
    top_is_numbered = not _are_names(header, labels) and (
        counts_rows(by_r) or (header[0] == "0" and counts_rows(header))
    )
    if top_is_numbered and left and _are_names(margin, labels) and not counts_rows(margin):
        return _cut(table, top=True, left=False)
    if top_is_numbered and size == len(labels.patches) and counts_rows(margin) and header[0] not in labels.known:
        # Patches that are numbered in another order could be meant either way.
        if set(labels.patches) == {str(k + 1) for k in range(size)} and not counts_rows(list(labels.patches)):
            raise ScenarioError(
                "its rows and columns are only numbered, and the patches are numbered in another order. "
                "Label them with the patches' names."
            )
        return _cut(table, top=True, left=bool(left))
    if (
        left
        and _are_names(header, labels)
        and counts_rows(margin)
        and not _are_names([row[0] for row in rows[1:]], labels)
    ):
        return _cut(table, top=False, left=True)
    return table


def _cut(table: Table, *, top: bool, left: bool) -> Table:
    sides = [side for side, is_cut in (("rows", left), ("columns", top)) if is_cut]
    table.left_out.append(f"the numbering of the {' and the '.join(sides)}")
    table = table.rows_from(int(top))
    return replace(table, rows=[row[int(left) :] for row in table.rows], first_column=1 + left)


def _are_names(cells: list[str], labels: Labels) -> bool:
    return bool(cells) and all(cell in labels.known for cell in cells)
