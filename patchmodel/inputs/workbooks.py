"""Spreadsheets: xlsx, xls and ods."""

import io
from typing import Any

from patchmodel.errors import ScenarioError, listed, quoted, suggestion
from patchmodel.inputs.objects import cell_text
from patchmodel.inputs.sheet_faults import faulty_cells
from patchmodel.inputs.tables import FAULTY, Table, table_of


def workbook_table(place: str, data: bytes, sheet: str | int | None) -> Table:
    from python_calamine import CalamineWorkbook

    faulty = faulty_cells(data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    name = _chosen(book, sheet)
    cells = book.get_sheet_by_name(name)
    rows = cells.to_python(skip_empty_area=False)
    for i, j in (faulty or {}).get(name, ()):
        rows += [[] for _ in range(i + 1 - len(rows))]
        rows[i] += [""] * (j + 1 - len(rows[i]))
        rows[i][j] = FAULTY
    for (top, left), (bottom, _) in getattr(cells, "merged_cell_ranges", None) or ():
        for row in rows[top + 1 : bottom + 1]:  # a name that stands beside several rows belongs to each
            row[left : left + 1] = rows[top][left : left + 1]
    table = table_of(place, enumerate(([cell_text(cell) for cell in row] for row in rows), 1))
    table.notes.append(f"sheet {quoted(name)}")
    if faulty is None and not all(map(all, table.rows[1:])):
        table.warn("in this kind of workbook, a cell with an error cannot be told from an empty one. Save it as xlsx.")
    if others := [other for other in book.sheet_names if other != name and sheet is not None]:
        table.left_out.append(f"the other sheets ({listed(others)})")
    return table


def _chosen(book: Any, sheet: str | int | None) -> str:
    names = book.sheet_names
    if sheet is None:
        if len(filled := [name for name in names if book.get_sheet_by_name(name).height] or names[:1]) > 1:
            raise ScenarioError(f"add sheet beside the file's name, to say which of {listed(filled)} to read.")
        return filled[0]
    if isinstance(sheet, int) and str(sheet) not in names and sheet <= len(names):
        return names[sheet - 1]
    alike = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
    if not alike:
        raise ScenarioError(f"there is no sheet {quoted(sheet)}. {suggestion(str(sheet), names)}")
    return alike[0]
