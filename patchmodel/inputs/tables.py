"""A table's cells as text, so that a name such as 01001 or NA stays what it is."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

from patchmodel.cautions import warn
from patchmodel.errors import ScenarioError, listed, quoted, suggestion
from patchmodel.inputs.numbers import MARKS, Exact, fitting_marks, is_number, number

TITLE_ROWS = 100  # the most that are looked through for the header
Column = str | int  # a header, or a position from 1
MISSING = "", "-", "NA", "n/a", "NaN"
_CREDIT = re.compile(r"©|copyright\b|(sources?|notes?|quelle|fuente|fonte|bron)\s*:", re.IGNORECASE)
_FOOTNOTE = re.compile(r"[#*]|\(?[0-9a-z]\)")


@dataclass(frozen=True)
class Table:
    place: str  # for warnings; without it there are none
    rows: list[list[str]]  # none is empty; they may differ in length
    lines: Sequence[int]  # where each row is in the file
    delimiter: str | None = None
    decimal: str | None = None
    guessed_encoding: bool = False
    headers: list[list[str]] = field(default_factory=list)  # by column: its header, and any below that
    notes: list[str] = field(default_factory=list)  # what was understood

    def first_row(self) -> int:
        """Below any titles, which are a single cell or a comment."""
        titles = [sum(map(bool, row)) < 2 or row[0].startswith("# ") or row[0] == "#" for row in self.rows[:TITLE_ROWS]]
        return titles.index(False) if False in titles else 0

    def rows_from(self, first: int) -> "Table":
        return replace(self, rows=self.rows[first:], lines=self.lines[first:])

    def header_row(self, *wanted: str) -> int | None:
        return header_row(self.rows, wanted)

    def below(self, header: int | None, key: Column) -> "Table":
        """The rows under this header, all as wide as it. Rows that leave `key` empty may continue the header."""
        first = 0 if header is None else header + 1
        names = self.rows[header] if header is not None else [""] * len(self.rows[0])
        if header is not None and self.delimiter == " " and {len(row) for row in self.rows[first:]} == {len(names) + 1}:
            names = ["", *names]  # R leaves the corner out
        elif self.delimiter == " " and names[0] == "#" and {len(row) for row in self.rows[first:]} == {len(names) - 1}:
            names = names[1:]
        table = replace(self, headers=[[name] for name in names])
        k = table.column(key)
        while header is not None and first < len(self.rows) and _continues_header(self.rows[first], k, names[k]):
            for aliases, name in zip(table.headers, self.rows[first], strict=False):
                aliases.append(name)
            first += 1
        if header:
            self.notes.append(f"the header is on line {self.lines[header]}")
        return table.body(first, len(names))

    def headed(self, key: Column, header: bool | None = None) -> "Table":
        """The rows under the header that has `key`, or else under the first that is no title."""
        if header is False:
            return self.rows_from(self.first_row()).below(None, key)
        found = self.header_row(key) if isinstance(key, str) else None
        if found is None and isinstance(key, int) and not header and is_number(self.rows[self.first_row()][0]):
            raise ScenarioError(
                f"line {self.lines[self.first_row()]} may be a header or data. Add header = true or header = false."
            )
        return self.below(self.first_row() if found is None else found, key)

    def columns_named(self, names: Collection[str], besides: int) -> dict[str, int]:
        """Each column whose header is one of these names, or failing that is just one in any letter case."""
        columns: dict[str, int] = {}
        for k, headers in enumerate(self.headers):
            alike = [name for name in names if name in headers]
            alike = alike or [name for name in names if folded(name) in map(folded, headers)]
            if k != besides and (len(alike) > 1 or columns.keys() & set(alike)):
                raise ScenarioError(f"the columns do not match {listed(alike)} one to one. Rename them.")
            columns |= dict.fromkeys(alike if k != besides else [], k)
        return columns

    def body(self, first: int, width: int) -> "Table":
        """From this row on, without the notes below the table."""
        stop = len(self.rows)
        for k in range(len(self.rows) - 1, first, -1):
            row = self.rows[k]
            if _CREDIT.match(row[0]):
                stop = k
            elif width == 1 or (any(row[1:]) and (len(row) == width or any(map(is_number, row[1:])))):
                break
            elif _FOOTNOTE.match(row[0]) or (" " in row[0] and self.lines[k] > self.lines[k - 1] + 1):
                stop = k
        if stop < len(self.rows):
            self.notes.append(f"from line {self.lines[stop]} on there are only notes")
        needed = max((k + 1 for k, names in enumerate(self.headers) if any(names)), default=width)
        rows = self.rows[first:stop]
        for k, row in enumerate(rows):
            if len(row) == width:
                continue
            if len(row) < needed or any(row[width:]):
                raise ScenarioError(
                    f"line {self.lines[first + k]} has {len(row)} columns, but the table has {width}. Remove any "
                    "notes, and put quotes around a name or a number that holds the delimiter."
                )
            rows[k] = [*row, *[""] * width][:width]
        return replace(self, rows=rows, lines=self.lines[first:stop])

    def find(self, header: str) -> int | None:
        """The column with this header, or failing that with it in any letter case."""
        for fold in (str, folded):
            found = [k for k, names in enumerate(self.headers) if fold(header.strip()) in map(fold, names)]
            if len(found) > 1:
                raise ScenarioError(
                    f"{len(found)} columns are called {quoted(header)}. Rename all but one, or give its number."
                )
            if found:
                return found[0]
        return None

    def column(self, column: Column) -> int:
        if isinstance(column, int):
            if column > len(self.headers):
                raise ScenarioError(f"there is no column {column}, only {len(self.headers)}. Count them from 1.")
            return column - 1
        if (found := self.find(column)) is None:
            known = [name for names in self.headers for name in names if name]
            raise ScenarioError(f"there is no column {quoted(column)}. {suggestion(column, known)}")
        return found

    def numbers(
        self, columns: Sequence[int], labels: Sequence[int] = (), missing: float | None = None, *, flows: bool = False
    ) -> list[list[float]]:
        """By row. All share a decimal mark, which the columns other than `labels` may tell."""
        texts = {row[k] for row in self.rows for k in columns if not isinstance(row[k], Exact)}
        decimal = self.decimal or self._decimal_mark(texts, labels)
        values = {text: number(text, decimal) for text in texts} | dict.fromkeys(MISSING, missing)
        found = []
        for row, line in zip(self.rows, self.lines, strict=True):
            cells = [number(row[k], ".") if isinstance(row[k], Exact) else values[row[k]] for k in columns]
            if None in cells:
                k = columns[cells.index(None)]
                fill = "Fill it in" + (", or add missing = 0 to read it as no flow" if flows else "")
                remedy = fill if row[k] in MISSING else f"Write it like 1234{decimal}5"
                raise ScenarioError(f"line {line}, column {k + 1}: {quoted(row[k])} is not a number. {remedy}.")
            found.append(cells)
        if decimal == "," and "decimal commas" not in self.notes:
            self.notes.append("decimal commas")
        return found  # type: ignore[return-value]

    def _decimal_mark(self, texts: set[str], labels: Sequence[int]) -> str:
        marks = fitting_marks(texts)
        if len(marks) < 2:
            return marks.pop() if marks else "."
        doubtful = min((text for text in texts if len({number(text, mark) for mark in MARKS}) > 1), default=None)
        if doubtful is None:
            return "."
        others = {
            cell for row in self.rows for k, cell in enumerate(row) if k not in labels and not isinstance(cell, Exact)
        }
        marks = fitting_marks(others)
        if len(marks) == 1 and (self.delimiter == "," or min(marks) not in doubtful):
            return marks.pop()
        if self.delimiter == ",":
            return "."
        line = next(line for row, line in zip(self.rows, self.lines, strict=True) if doubtful in row)
        fault = f"line {line}: {quoted(doubtful)} may be {number(doubtful, '.'):g} or {number(doubtful, ','):g}."
        if (len(marks) > 1 and (self.delimiter == ";" or any("," in text for text in texts))) or not marks:
            raise ScenarioError(f'{fault} Add decimal = "." or decimal = "," beside the file\'s name.')
        mark = marks.pop() if len(marks) == 1 else "."
        self.warn(
            f'{fault} It was read as {number(doubtful, mark):g}. Add decimal = "." or decimal = "," to settle it.'
        )
        return mark

    def warn(self, text: str) -> None:
        if self.place:
            warn(f"{self.place}: {text}")


def table_of(place: str, rows: Iterable[tuple[int, list[str]]], delimiter: str | None = None) -> Table:
    """From numbered rows, of which the empty ones are left out."""
    kept = [(line, row) for line, row in rows if any(row)]
    if not kept:
        raise ScenarioError("the table is empty. Fill it in, or name another.")
    return Table(place, [row for _, row in kept], [line for line, _ in kept], delimiter)


def header_row(rows: list[list[str]], wanted: Sequence[str]) -> int | None:
    """Of the rows that hold all these headers, the fullest, since a title may be one of them too."""
    names = set(map(folded, wanted))
    found = [k for k, row in enumerate(rows[:TITLE_ROWS]) if names <= set(map(folded, row))]
    return max(found, key=lambda k: (min(sum(map(bool, rows[k])), 2), -k), default=None)


def tidy(cell: str) -> str:
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):  # how spreadsheets are made to keep leading zeros
        return cell[2:-1]
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell.strip("\u200b\ufeff").strip())


def folded(header: str) -> str:
    return " ".join(tidy(header).casefold().split())


def _continues_header(row: list[str], key: int, header: str) -> bool:
    is_rule = all(re.fullmatch(r"[-=:+]*", cell) for cell in row)
    return is_rule or (key < len(row) and row[key] in ("", header) and not any(map(is_number, row)))
