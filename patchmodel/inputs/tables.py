"""A table's cells as text, so that a name such as 01001 or NA stays what it is."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

from patchmodel.calendars import NEEDS_START
from patchmodel.cautions import warn
from patchmodel.errors import ScenarioError, counted, listed, quoted, suggestion
from patchmodel.inputs.numbers import MARKS, Exact, fitting_marks, is_date, number, without_mark

TITLE_ROWS = 100  # the most that are looked through for the header
Column = str | int  # a header, or a position from 1
Remark = tuple[int, str]  # a line that is no part of the table, and its text
MISSING = "", "-", "NA", "n/a", "NaN", "nan"
TOTALS = {"total", "totals", "grand total", "sum", "all", "totale", "totaal", "gesamt", "insgesamt", "ensemble"}
FAULTY = "an error, or a formula never worked out"  # stands for such a cell of a workbook
NO_DATES = f"{NEEDS_START}; or write the time since the start of the run"
_SCALE = re.compile(
    r"(^|\(|\bin |\ben |, )(thousands|millions|milliers|tausend|1,?000s)\b|(^|\(|\B['\u2019])000s?($|\))"
    r"|\b[x\xd7] ?1,?000\b|\(thousand\b|(^|, )thousand( persons| people)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    place: str  # for warnings; without it there are none
    rows: list[list[str]]  # none is empty; they may differ in length
    lines: Sequence[int]  # where each row is in the file
    delimiter: str | None = None
    decimal: str | None = None
    guessed_encoding: bool = False
    quotes_row_names: bool = False  # every line begins with a quote, as R writes them
    first_column: int = 1  # where the rows begin in the file
    headers: list[list[str]] = field(default_factory=list)  # by column: its names from the top down, then all as one
    # All the tables that are cut from one file share these lists.
    notes: list[str] = field(default_factory=list)  # what was understood
    left_out: list[str] = field(default_factory=list)
    comments: list[Remark] = field(default_factory=list)
    asides: list[Remark] = field(default_factory=list)  # titles and footnotes

    def account(self) -> str:
        """What was understood, and what was left out."""
        left_out = [*self.left_out, *([f"the comment on {_lines(self.comments)}"] if self.comments else [])]
        return "; ".join(self.notes) + (f". Left out: {'; '.join(left_out)}" if left_out else "")

    def remarks(self) -> list[Remark]:
        return [*self.comments, *self.asides]

    def rows_from(self, first: int) -> "Table":
        return replace(self, rows=self.rows[first:], lines=self.lines[first:])

    def only(self, kept: Sequence[int], reason: str) -> "Table":
        if len(kept) < len(self.rows):
            self.left_out.append(f"{len(self.rows) - len(kept):,} of {counted(len(self.rows), 'row')}, {reason}")
        return replace(self, rows=[self.rows[k] for k in kept], lines=[self.lines[k] for k in kept])

    def leave_out_rows(self, rows: range, position: str) -> None:
        asides = [(self.lines[k], " ".join(filter(None, self.rows[k]))) for k in rows]
        if asides:
            self.left_out.append(f"{_lines(asides)}, {position}")
            self.asides.extend(asides)
        for line, words in asides:
            self.warn_of_scale(f"line {line}", words)

    def unused(self, used: Collection[int | None]) -> list[int]:
        """The other columns, unless they are empty."""
        return [k for k in range(len(self.headers)) if k not in used and any(row[k] for row in self.rows)]

    def leave_out_columns(self, used: Collection[int | None]) -> None:
        if names := [self.name_of(k) for k in self.unused(used)]:
            self.left_out.append(f"the column{'s' if len(names) > 1 else ''} {listed(names, 20)}")

    def name_of(self, k: int) -> Column:
        return self.headers[k][-1] or k + 1

    def header_row(self, *wanted: str) -> int | None:
        return header_row(self.rows, wanted)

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

    def find(self, header: str) -> int | None:
        """The column with this header, or failing that with it in any letter case."""
        for fold in (str, folded):
            found = [k for k, names in enumerate(self.headers) if fold(header.strip()) in map(fold, names)]
            if len(found) > 1:
                names = [self.name_of(k) for k in found]
                remedy = f"Choose from {listed(names)}" if len(set(names)) > 1 else "Rename all but one"
                raise ScenarioError(f"{len(found)} columns are called {quoted(header)}. {remedy}, or give its number.")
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
        # Eurostat writes letters after a number as flags. Elsewhere they could be a unit, such as k or m.
        has_flags = any("\\time" in names[0].casefold() for names in self.headers)
        bare = {text: without_mark(text, flags=has_flags) for text in texts}
        decimal = self.decimal or self._decimal_mark(set(bare.values()), labels)
        values = {text: number(bare[text], decimal) for text in texts} | dict.fromkeys(MISSING, missing)
        found = []
        for row, line in zip(self.rows, self.lines, strict=True):
            cells = [number(row[k], ".") if isinstance(row[k], Exact) else values[row[k]] for k in columns]
            if None in cells:
                k = columns[cells.index(None)]
                remedy = _remedy(row[k], decimal, flows=flows)
                raise ScenarioError(
                    f"line {line}, column {k + self.first_column}: {quoted(row[k])} is not a number. {remedy}."
                )
            found.append(cells)
        if marked := sorted(text for text in texts if text != bare[text]):
            self.left_out.append(f"the marks after numbers, as in {quoted(marked[0])}")
        if missing is not None and not texts.isdisjoint(MISSING):
            empty = sum(row[k] in MISSING for row in self.rows for k in columns)
            self.notes.append(f"{counted(empty, 'cell')} without a number, read as {missing:g}")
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
        line = next(line for row, line in zip(self.rows, self.lines, strict=True) if doubtful in " ".join(row))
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

    def warn_of_scale(self, place: str, words: str) -> None:
        if found := _SCALE.search(words):
            self.warn(
                f"{place} says {quoted(found[0].strip(' ,()'))}, but the numbers are read as they stand. "
                "Check that the scenario multiplies them."
            )

    def warn_of_units(self, k: int, called: Column | None) -> None:
        """Of a scale in a header of several rows, unless the scenario calls the column by that part of it."""
        if len(self.headers[k]) > 1 and not _SCALE.search(str(called)):
            self.warn_of_scale(f"the header {quoted(self.name_of(k))}", ", ".join(self.headers[k][:-1]))

    def warn_of_commented_rows(self) -> None:
        lines = [line for row, line in zip(self.rows, self.lines, strict=True) if row[0].startswith("#")]
        if self.delimiter and lines and 2 * len(lines) <= len(self.rows):
            self.warn(f"line {lines[0]} begins with #, but was read as data. If it is a comment, put a space after #.")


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


def _lines(remarks: Sequence[Remark]) -> str:
    more = f" and {counted(len(remarks) - 1, 'more line')}" if len(remarks) > 1 else ""
    return f"line {remarks[0][0]} ({quoted(remarks[0][1], 60)}){more}"


def _remedy(cell: str, decimal: str, *, flows: bool) -> str:
    if cell in MISSING and flows:
        return "Fill it in, or if it means that nobody travels, add missing = 0"
    if cell in MISSING or cell == FAULTY or cell.startswith((":", "..")):
        return "Fill it in"
    if is_date(cell):
        return "It looks like a date. Name the column of numbers instead"
    if (bare := without_mark(cell, flags=True)) != cell:
        return f"Remove the flag or unit after {bare}, and write the number in full"
    return f"Write it like 1234{decimal}5"
