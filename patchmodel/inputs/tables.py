"""Plain CSV, read as text so that a name such as 01001 or NA stays what it is."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.inputs.text import read_text

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Table:
    rows: list[list[str]]  # all of one length; any header is the first
    lines: Sequence[int]  # where each row is in the file

    def find(self, header: str) -> int | None:
        """The column with this header, or failing that with it in any letter case."""
        for fold in (str, str.casefold):
            found = [k for k, other in enumerate(self.rows[0]) if fold(other) == fold(header.strip())]
            if len(found) > 1:
                raise ScenarioError(f"{len(found)} columns are called {quoted(header)}. Rename all but one.")
            if found:
                return found[0]
        return None

    def column(self, header: str) -> int:
        if (found := self.find(header)) is None:
            raise ScenarioError(
                f"line {self.lines[0]}: there is no column {quoted(header)}. {suggestion(header, self.rows[0])}"
            )
        return found

    def number(self, row: int, column: int) -> float:
        text = self.rows[row][column]
        if not is_number(text):
            raise ScenarioError(
                f"line {self.lines[row]}, column {column + 1}: {quoted(text)} is not a number. "
                "Write it like 1234.5, with no thousands separators, and write 0 for none."
            )
        return float(text)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None and math.isfinite(float(text))


def read_table(path: Path) -> Table:
    reader = csv.reader(io.StringIO(read_text(path)), skipinitialspace=True)
    rows: list[list[str]] = []
    lines: list[int] = []
    try:
        for row in reader:
            if any("\n" in cell and ("," in cell or cell.endswith("\n")) for cell in row):
                first = lines[-1] + 1 if lines else 1
                raise ScenarioError(f"line {first}: a quote runs on over the end of the line. Close it, or remove it.")
            if any(cells := [cell.strip() for cell in row]):
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise ScenarioError(f"line {reader.line_num}: this is not CSV ({error}). Check the quotes.") from None
    if not rows:
        raise ScenarioError("the file is empty. Fill it in, or name another.")
    if len(rows[0]) == 1 and re.search(r"[;\t|]", rows[0][0]):
        raise ScenarioError(f"line {lines[0]}: the columns are not separated by commas. Save it as plain CSV.")
    for row, line in zip(rows, lines, strict=True):
        if len(row) != len(rows[0]):
            raise ScenarioError(
                f"line {line} has {len(row)} columns, but line {lines[0]} has {len(rows[0])}. Remove any "
                "titles and notes, separate the columns with commas, and quote text that holds a comma."
            )
    used = [k for k in range(len(rows[0])) if any(row[k] for row in rows)]
    if len(used) < len(rows[0]):
        rows = [[row[k] for k in used] for row in rows]
    return Table(rows, lines)
