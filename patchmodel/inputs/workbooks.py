"""Spreadsheets: xlsx, xls and ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from patchmodel import limits
from patchmodel.errors import ScenarioError, listed, quoted, suggestion
from patchmodel.inputs.objects import cell_text
from patchmodel.inputs.tables import Table, table_of

_ADDRESS = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([0-9]+)"[^>]*(?<!/)>')
_FAULTY = re.compile(
    rb'<c r="([A-Z]{1,3})([0-9]+)"(?:[^>]* t="e"|(?![^>]*"str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def workbook_table(place: str, data: bytes, sheet: str | int | None) -> Table:
    from python_calamine import CalamineWorkbook

    if data.startswith(b"PK"):
        _check_size(zipfile.ZipFile(io.BytesIO(data)))
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    name = _chosen(book, sheet)
    cells = book.get_sheet_by_name(name)
    rows = cells.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in getattr(cells, "merged_cell_ranges", None) or ():
        for row in rows[top + 1 : bottom + 1]:  # a name that stands beside several rows belongs to each
            row[left : left + 1] = rows[top][left : left + 1]
    faulty = _faulty_cells(data, name) if data.startswith(b"PK") else ()
    for i, j in faulty:
        rows += [[] for _ in range(i + 1 - len(rows))]
        rows[i] = [
            *rows[i][:j],
            *[""] * (j - len(rows[i])),
            "an error, or a formula never worked out",
            *rows[i][j + 1 :],
        ]
    table = table_of(place, enumerate(([cell_text(cell) for cell in row] for row in rows), 1))
    table.notes.append(f"sheet {quoted(name)}")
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


def _faulty_cells(data: bytes, sheet: str) -> Iterator[tuple[int, int]]:
    """calamine reads these as empty."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" not in archive.namelist():
        return
    book, links = (
        ElementTree.fromstring(archive.read(name)) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    ids = [
        value for node in book.iter() if node.get("name") == sheet for key, value in node.items() if key.endswith("}id")
    ]
    for target in [link.attrib["Target"] for link in links if link.get("Id") in ids]:
        for letters, row in _FAULTY.findall(archive.read(target[1:] if target.startswith("/") else f"xl/{target}")):
            yield int(row) - 1, _column_number(letters) - 1


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))


def _check_size(archive: zipfile.ZipFile) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away would take all the memory."""
    if sum(entry.file_size for entry in archive.infolist()) > limits.FILE_BYTES:
        raise ScenarioError(
            f"unpacked, it is more than the limit of {limits.FILE_BYTES / 1e6:,.0f} MB. Save it as CSV."
        )
    for name in [name for name in archive.namelist() if "worksheets/" in name]:
        if addresses := _ADDRESS.findall(archive.read(name)):
            letters = max((column for column, _ in addresses), key=lambda column: (len(column), column))
            if _column_number(letters) * (height := max(int(row) for _, row in addresses)) > limits.CELLS:
                raise ScenarioError(
                    f"a sheet reaches column {letters.decode()} and row {height:,}, more than the limit of "
                    f"{limits.CELLS:,} cells. Clear whatever lies outside the table."
                )
