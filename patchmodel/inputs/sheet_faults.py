"""What calamine does not tell of a workbook: the cells that hold errors, which it reads as empty, and its size."""

import io
import posixpath
import zipfile
from collections import defaultdict
from functools import cache
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from patchmodel import limits
from patchmodel.errors import ScenarioError
from patchmodel.inputs.archives import ZIP, check_unpacked_size

Cell = tuple[int, int]  # row and column, from 0


def faulty_cells(data: bytes) -> dict[str, list[Cell]] | None:
    """By sheet, those with an error or a formula that was never worked out; None if that cannot be told.

    Refuses a sheet that is too large.
    """
    if not data.startswith(ZIP):
        return _in_xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked_size(sum(entry.file_size for entry in archive.infolist()))
    parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    if "content.xml" in parts:
        return _OdsScan(archive.open(parts["content.xml"])).faulty
    if "xl/workbook.xml" not in parts:
        return None  # xlsb
    book, links = (
        ElementTree.fromstring(archive.read(parts[name])) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])) for link in links}
    recalculates = any(node.get("fullCalcOnLoad") in ("1", "true") for node in book.iter())
    faulty = {}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        if part := parts.get(targets.get(link, "").lower().lstrip("/").replace("xl/xl/", "xl/")):
            scan = _XlsxScan(archive.open(part))
            # XlsxWriter stores 0 for every formula, and asks the spreadsheet to work them out.
            are_placeholders = recalculates and len(scan.zeros) == scan.formulas
            faulty[sheet.attrib["name"]] = scan.faulty + (scan.zeros if are_placeholders else [])
    return faulty


def _in_xls(data: bytes) -> dict[str, list[Cell]] | None:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ignore_workbook_corruption=True)
    except Exception:  # calamine may still read it, and otherwise says what is wrong
        return None
    return {
        sheet.name: [
            (i, j)
            for i in range(sheet.nrows)
            for j, kind in enumerate(sheet.row_types(i))
            if kind == xlrd.XL_CELL_ERROR
        ]
        for sheet in book.sheets()
    }


class _Scan:
    """One pass over the XML, which may be too large to hold as a tree."""

    def __init__(self, file: IO[bytes]) -> None:
        self._row = self._column = self._height = self._width = 0
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.ParseFile(file)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def _end(self, tag: str) -> None:
        raise NotImplementedError

    def _reach(self, row: int, column: int) -> None:
        """A sheet is read as a full rectangle, so one stray cell far away would take all the memory."""
        self._height, self._width = max(self._height, row), max(self._width, column)
        if self._height * self._width > limits.CELLS:
            raise ScenarioError(
                f"a sheet reaches column {self._width:,} and row {self._height:,}, more than the limit of "
                f"{limits.CELLS:,} cells. Clear whatever lies outside the table."
            )


class _XlsxScan(_Scan):
    def __init__(self, file: IO[bytes]) -> None:
        self.faulty: list[Cell] = []
        self.zeros: list[Cell] = []
        self.formulas = 0
        self._kind: str | None = None
        self._has_formula = False
        self._value: list[str] | None = None
        super().__init__(file)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = _local(tag)
        if tag == "c":
            # Without an address, a cell or a row follows the one before.
            if address := attributes.get("r"):
                letters = address.rstrip("0123456789")
                self._row, self._column = int(address[len(letters) :]), _column_number(letters)
            else:
                self._column += 1
            self._kind, self._has_formula, self._value = attributes.get("t"), False, None
        elif tag in ("v", "is"):
            self._value = []
            if self._has_formula:
                self._parser.CharacterDataHandler = self._value.append
        elif tag == "f":
            self._has_formula = True
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0

    def _end(self, tag: str) -> None:
        if _local(tag) != "c":
            return
        is_faulty = self._kind == "e"
        if self._has_formula:
            self._parser.CharacterDataHandler = None
            self.formulas += 1
            value = "".join(self._value or []).strip()
            is_empty_text = self._kind in ("str", "inlineStr") and self._value is not None
            is_faulty |= not value and not is_empty_text
            if value == "0":
                self.zeros.append((self._row - 1, self._column - 1))
        if is_faulty:
            self.faulty.append((self._row - 1, self._column - 1))
        if (is_faulty or self._value is not None) and (self._row > self._height or self._column > self._width):
            self._reach(self._row, self._column)


class _OdsScan(_Scan):
    def __init__(self, file: IO[bytes]) -> None:
        self.faulty: dict[str, list[Cell]] = defaultdict(list)
        self._sheet, self._rows = "", 1
        super().__init__(file)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, named = _local(tag), {_local(key): value for key, value in attributes.items()}
        if tag == "table":
            self._sheet, self._row, self._height, self._width = named.get("name", ""), 0, 0, 0
        elif tag == "table-row":
            self._rows, self._column = int(named.get("number-rows-repeated", 1)), 0
        elif tag in ("table-cell", "covered-table-cell"):
            first, self._column = self._column, self._column + int(named.get("number-columns-repeated", 1))
            kinds = [value for key, value in attributes.items() if _local(key) == "value-type"]
            if kinds or "formula" in named:
                self._reach(self._row + self._rows, self._column)
            if "error" in kinds or "error-value" in named or ("formula" in named and not kinds):
                rows = range(self._row, self._row + self._rows)
                self.faulty[self._sheet] += [(i, j) for i in rows for j in range(first, self._column)]

    def _end(self, tag: str) -> None:
        if _local(tag) == "table-row":
            self._row += self._rows


def _local(name: str) -> str:
    """Without the prefix of its namespace."""
    return name.rpartition(":")[2]


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters.upper())))
