"""The rows that a scenario leaves out of a table, with `skip` and `where`."""

from collections.abc import Iterable, Mapping

from patchmodel.errors import ScenarioError, counted, located, quoted, suggestion
from patchmodel.inputs.layout import looks_like_data
from patchmodel.inputs.numbers import number
from patchmodel.inputs.objects import cell_text
from patchmodel.inputs.tables import Table, tidy
from patchmodel.schema import Cell

Where = Mapping[str, Cell | list[Cell]]


def after_skipping(table: Table, skip: int) -> Table:
    if not skip:
        return table
    first = next((k for k, line in enumerate(table.lines) if line > skip), None)
    if first is None:
        raise ScenarioError(f"nothing is left after skipping {skip} lines. Skip fewer.")
    table.left_out.append(f"the first {counted(skip, 'line')}, by skip")
    table.comments[:] = [comment for comment in table.comments if comment[0] > skip]
    if first and looks_like_data(table, first - 1):
        table.warn(f"skip leaves out line {table.lines[first - 1]}, which looks like the data below it.")
    return table.rows_from(first)


def where_columns(table: Table, where: Where) -> list[int]:
    """A key is always text, so digits that are no header are a position."""
    with located("where"):
        return [table.column(int(key) if _is_position(table, key) else key) for key in where]


def selected(table: Table, where: Where) -> Table:
    """Of a table with headers."""
    if not where:
        return table
    kept, unsaid = list(range(len(table.rows))), dict[int, int]()
    for k, values in zip(where_columns(table, where), where.values(), strict=True):
        cells = dict.fromkeys(row[k] for row in table.rows)
        with located(f"where: the column {quoted(table.name_of(k))}"):
            values = values if isinstance(values, list) else [values]
            chosen = {cell for value in values for cell in _matching(value, cells)}
        if "" not in chosen and "" in cells:
            unsaid[k] = next(line for row, line in zip(table.rows, table.lines, strict=True) if not row[k])
        kept = [i for i in kept if table.rows[i][k] in chosen]
    if not kept:
        raise ScenarioError("where: no row meets all of these conditions at once. Change one.")
    for k, line in unsaid.items():
        table.warn(
            f"where leaves out rows whose {quoted(table.name_of(k))} is empty, such as line {line}. "
            "If they belong, fill it in."
        )
    return table.only(kept, "by where")


def _is_position(table: Table, key: str) -> bool:
    return key.isascii() and key.isdigit() and 0 < int(key) <= len(table.headers) and table.find(key) is None


def _matching(value: Cell, cells: Iterable[str]) -> list[str]:
    """Text must be the same, as 01 is not 1. A number, a truth value or a date may be written in another way."""
    text = tidy(value) if isinstance(value, str) else cell_text(value)
    if isinstance(value, bool):
        found = [cell for cell in cells if cell.casefold() == text.casefold()]
    elif isinstance(value, int | float):
        found = [cell for cell in cells if number(cell, ".") == value]
        found = found or [cell for cell in cells if number(cell, ",") == value]
        if text in found:
            found = [cell for cell in found if cell == text or not cell.isdigit()]
    else:
        found = [cell for cell in cells if text in (cell, cell.removesuffix(" 00:00:00"))]
    if not found:
        raise ScenarioError(f"no row has {quoted(str(text))}. {suggestion(text, map(str, cells))}")
    return found
