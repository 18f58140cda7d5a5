"""A contact matrix as it is published: a square with labels on both sides, one or none; or a row for each pair."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.cautions import warn
from patchmodel.errors import ScenarioError, listed, quoted, suggestion
from patchmodel.inputs.age_bands import Regrouping, is_band
from patchmodel.inputs.column_kinds import how_to_choose
from patchmodel.inputs.layout import body, counts_rows, first_row, headed, without_titles
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.selection import selected
from patchmodel.inputs.tables import Table, tidy
from patchmodel.reciprocity import doubt_of_direction, imbalance
from patchmodel.schema import Contacts

Matrix = tuple[Floats, list[str] | None]  # with the labels of its rows and columns, if it has any


def matrix_from_table(table: Table, options: Contacts, labels: Sequence[str]) -> Matrix:
    if options.row is None and options.column is None and options.value is None and not options.where:
        return _square(table, [*labels, *(options.bands or ())])
    if options.row is None or options.column is None or options.value is None:
        raise ScenarioError(
            "for a table with a line for each pair, name its columns: row for the exposed person's group, column for "
            "the group that is met, and value."
        )
    table = selected(headed(table, options.row, options.header), options.where)
    row, column, value = map(table.column, (options.row, options.column, options.value))
    names, first = list(dict.fromkeys(line[row] for line in table.rows)), dict[tuple[str, str], int]()
    for k, line in enumerate(table.rows):
        if (earlier := first.setdefault((line[row], line[column]), k)) != k:
            said, _ = how_to_choose(table, table.rows[earlier], line, {row, column, value})
            raise ScenarioError(
                f"lines {table.lines[earlier]} and {table.lines[k]} are for the same pair.{said} Choose with where."
            )
    names += [name for name in dict.fromkeys(line[column] for line in table.rows) if name not in names]
    if len(first) < len(names) ** 2 or not names:
        pair = next(((one, other) for one in names for other in names if (one, other) not in first), ("", ""))
        raise ScenarioError(f"there is no line for {quoted(pair[0])} and {quoted(pair[1])}. Give one for each pair.")
    values = np.array(table.numbers([value], [row, column]))[:, 0]
    table.notes.append(f"a line for each pair of {len(names)} groups")
    return values[[[first[one, other] for other in names] for one in names]], names


def in_groups(
    place: str, matrix: Matrix, options: Contacts, labels: Sequence[str], population: Mapping[str, float] | None
) -> tuple[Floats, list[str]]:
    """By the scenario's labels, with notes on what was done."""
    (values, names), notes = matrix, []
    if options.transpose:
        values, notes = values.T, ["transposed"]
    if options.bands is not None:
        if len(options.bands) != len(values) or len(set(options.bands)) < len(values):
            raise ScenarioError(f"bands: the matrix has {len(values)} rows. Give each a label of its own.")
        if names is None or set(names) != set(options.bands):
            names = options.bands
    if names is None:
        if len(values) != len(labels) or population is not None:
            raise ScenarioError(
                f"the matrix has {len(values)} rows without labels, and {options.by} has {len(labels)} groups. To "
                'regroup it, say whom its rows are about, as in bands = ["0-4", "5-9", ...], and give a population.'
            )
        return values, [*notes, f"no labels, so in the order of {options.by}"]
    position = {name: k for k, name in enumerate(names)}
    if position.keys() == set(map(tidy, labels)):
        order = [position[tidy(label)] for label in labels]
        return values[np.ix_(order, order)], notes
    if not all(map(is_band, [*names, *labels])):
        odd = next((name for name in names if name not in labels), None)
        fault = f"{quoted(odd)} is not a label of {options.by}. {suggestion(odd, labels)}" if odd else ""
        raise ScenarioError(fault or f"it has no row for {listed(set(labels) - set(names))}. Give each group one.")
    regrouping = Regrouping(names, labels, population)
    if population is None and len(names) != len(labels):
        raise ScenarioError(
            f"its {len(names)} groups are not those of {options.by}, and regrouping weights them by their people. Add "
            'population = { file = "..." }, with the people of each age.'
        )
    if population is not None:  # regrouping the wrong way round leaves a matrix that is out of balance both ways
        given, transposed = (imbalance(one, regrouping.people) for one in (values, values.T))
        notes.append(f"{given:.0%} out of balance in its population, or {transposed:.0%} the other way round")
        if doubt := doubt_of_direction(values, regrouping.people, "its population"):
            warn(f"{place}: {doubt}")
    return regrouping.contacts(values), [*notes, f"regrouped from {len(names)} age groups into {len(labels)}"]


def _square(table: Table, known: Sequence[str]) -> Matrix:
    table = without_titles(table, first_row(table))
    width = Counter(map(len, table.rows[len(table.rows) // 2 :])).most_common(1)[0][0]
    if len(table.rows[0]) == width - 1:
        table = replace(table, rows=[["", *table.rows[0]], *table.rows[1:]])  # R leaves the corner out
    table = body(table, width)
    used = [k for k in range(width) if any(row[k] for row in table.rows)]
    rows = [row[used[0] : used[-1] + 1] for row in table.rows]
    surplus = len(rows) - len(rows[0])
    if surplus:
        _refuse_unlike_labels(rows[0][1:], [row[0] for row in rows[1:]])
    top, left = (1, 1) if not surplus and not is_number(rows[0][0]) else (int(surplus == 1), int(surplus == -1))
    across, down = rows[0][left:] if top else None, [row[0] for row in rows[top:]] if left else None
    is_data = any(all(map(is_number, side)) and not all(map(str.isdigit, side)) for side in (across, down) if side)
    if abs(surplus) > 1 or is_data:
        raise ScenarioError(
            f"{len(rows)} rows of {len(rows[0])} columns are no square matrix. Give it a row and a column for each "
            "group. If it has a line for each pair, name its columns with row, column and value."
        )
    cells = replace(table, rows=rows[top:], lines=table.lines[top:], first_column=1 + used[0])
    values = np.array(cells.numbers(range(left, len(rows[0])), range(left)))
    across, down = _labels(across, known), _labels(down, known)
    table.notes.append(f"a matrix of {len(values)} groups, whose row is the exposed person")
    if across and down and set(across) != set(down):
        odd = next(name for name in across if name not in down)
        raise ScenarioError(f"the header has {quoted(odd)}, but the first column has not. Label both sides alike.")
    return (values[:, list(map(across.index, down))] if across and down else values), down or across


def _refuse_unlike_labels(across: list[str], down: list[str]) -> None:
    if set(across) & set(down) and len(set(down)) == len(down) and not any(map(is_number, [*across, *down])):
        raise ScenarioError(
            f"it has {len(down)} labelled rows and {len(across)} labelled columns, and only one side has "
            f"{listed(sorted(set(across) ^ set(down)))}. Give it one of each for every group, and no totals."
        )


def _labels(cells: list[str] | None, known: Sequence[str]) -> list[str] | None:
    """None where they only number the rows or columns, as V1, X2 or 0, 1 do."""
    if cells is None:
        return None
    if len(set(cells)) < len(cells):
        raise ScenarioError(f"{quoted(Counter(cells).most_common(1)[0][0])} is a label twice. Name each group once.")
    by_r = {("X" if label[0].isdigit() else "") + re.sub(r"\W", ".", label): label for label in known}
    names = [by_r.get(cell, cell) for cell in cells]
    if set(names) <= set(known):
        return names
    return None if counts_rows([re.sub(r"^[VX]|[\[,\]]", "", cell) for cell in cells]) else names
