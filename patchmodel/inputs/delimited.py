"""Text whose columns are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from patchmodel.errors import ScenarioError
from patchmodel.inputs.comments import split_comments, without_comments
from patchmodel.inputs.networkx_lines import attribute_table, has_attribute_dicts
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.tables import TITLE_ROWS, Table, header_row, table_of, tidy
from patchmodel.schema import TableFile

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DECLARED = re.compile(r'"?sep=([\t;|,])"?(?=\n)')  # Excel's first line
_UNQUOTED_LINE = re.compile(r'^[^"\n]', re.MULTILINE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')


def delimited_table(place: str, text: str, options: TableFile, headers: Sequence[Sequence[str]]) -> Table:
    """`headers` are sets of names, one of which the table may have."""
    delimiter: str | None = options.delimiter
    if declared := _DECLARED.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    plain = without_comments(text)
    if has_attribute_dicts(plain):
        table = attribute_table(place, plain)
        table.comments.extend(split_comments(text, " ", [])[1])
        return table
    delimiter = delimiter or _likeliest(_sample(plain, options.skip), headers)
    text, comments = split_comments(text, delimiter, headers)
    table = table_of(place, _rows(text, delimiter), delimiter)
    table = replace(table, comments=comments, quotes_row_names=not _UNQUOTED_LINE.search(text))
    table.notes.append(f"separated by {DELIMITERS[delimiter]}")
    return table


def _sample(text: str, skip: int) -> str:
    lines = text[:2_000_000].split("\n")
    return "\n".join(list(filter(None, lines[skip:] or lines))[: 2 * TITLE_ROWS])[:1_000_000]


def _likeliest(sample: str, headers: Sequence[Sequence[str]]) -> str:
    """The one that brings out a header that is looked for, or else the one that gives the most numbers."""
    cut = {delimiter: _filled_cells(sample, delimiter) for delimiter in DELIMITERS}
    numeric_rows = {
        key: sum(len(row) > 1 and any(map(is_number, row[:50])) for row in rows) for key, rows in cut.items()
    }
    is_even = {key: len({len(row) for row in rows}) == 1 and len(rows[0]) > 1 for key, rows in cut.items()}
    if not is_even[" "] and any(is_even[key] and numeric_rows[key] for key in cut):
        numeric_rows[" "] = -1  # spaces find numbers within labels too, as in "0 to 4"

    def merit(delimiter: str) -> tuple[bool, bool, float]:
        rows = cut[delimiter]
        found = [k for names in headers if (k := header_row(rows, names)) is not None]
        # Spaces also cut up titles and names, so there the header must be as wide as what follows.
        headed = any(
            len(rows[k]) > 1 and (delimiter != " " or len(rows[(k + 1) % len(rows)]) - len(rows[k]) in (0, 1))
            for k in found
        )
        cells = [cell for row in rows if len(row) > 1 for cell in row[:50]]
        is_one_column = bool(found) and delimiter == ","
        # What cuts up only a title, such as "Census 2021", gives a high proportion of numbers too.
        is_title = numeric_rows[delimiter] < max(numeric_rows.values()) / (1 if delimiter == " " else 3)
        numbers = 0 if is_title else sum(map(is_number, cells)) / max(len(cells), 1)
        return headed and delimiter != " ", headed or is_one_column, numbers + (bool(cells) and delimiter != " ") * 1e-6

    return max(DELIMITERS, key=merit)


def _filled_cells(sample: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(ScenarioError):
        rows.extend(cells for _, row in _rows(sample, delimiter) if (cells := [cell for cell in row if cell]))
    return rows


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        for line, words in enumerate(text.split("\n"), 1):
            yield line, [tidy(bare or within.replace('""', '"')) for within, bare in _WORD.findall(words)]
        return
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            broken = (
                [cell for cell in row if "\n" in cell] if reader.line_num > line or "\n" in "".join(row[-1:]) else []
            )
            if any(cell.count(delimiter) >= len(row) - 1 > 0 or cell.endswith("\n") for cell in broken):
                raise ScenarioError(f"line {line}: a quote runs on over the end of the line. Close it, or remove it.")
            yield line, list(map(tidy, row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ScenarioError(f"line {line}: this is not a table ({error}). Check the quotes.") from None
