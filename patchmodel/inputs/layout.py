"""Where a table lies among its rows: titles above, a header of one row or more, and notes below."""

import re
from collections.abc import Collection
from dataclasses import replace
from statistics import mode

from patchmodel.errors import ScenarioError
from patchmodel.inputs.numbers import is_number, is_year
from patchmodel.inputs.tables import MISSING, TITLE_ROWS, TOTALS, Column, Table

_CREDIT = re.compile(r"©|copyright\b|(data )?(sources?|(foot)?notes?|quelle|fuente|fonte|bron)\s*:", re.IGNORECASE)
_FOOTNOTE = re.compile(r"[#*†‡¹²³⁴⁵]|\(?[0-9a-z]\)|\[(note )?\w\]")
_SENTENCE = re.compile(r"(\S+ ){4}.*\.$")
# What stands in the names' column of a row of units, or of the US Census Bureau's row of descriptions.
_NO_NAME = re.compile(r"|-|units?:?|geography|\(.*\)|\[.*\]", re.IGNORECASE)


def first_row(table: Table) -> int:
    """Below any titles, which are a single cell or a comment."""
    titles = [sum(map(bool, row)) < 2 or row[0].startswith("# ") for row in table.rows[:TITLE_ROWS]]
    return titles.index(False) if False in titles else 0


def first_full_row(table: Table) -> int:
    """The first that is as long as most, and is no title."""
    top = table.rows[:TITLE_ROWS]
    width = mode(map(len, reversed(top)))
    return next((k for k, row in enumerate(top) if len(row) == width and sum(map(bool, row)) > 1), 0)


def likeliest_header(table: Table) -> int:
    """The first of the fullest rows. R and pandas give the column of row names no header, so that does not count."""
    top = table.rows[:10]
    fullest = max(range(len(top)), key=lambda k: sum(map(bool, top[k])))
    if fullest and (looks_like_data(table, fullest) or sum(map(is_year, top[fullest])) == 1):
        above, row = top[fullest - 1], top[fullest]
        lacks_corner = len(above) == len(row) - 1 and (table.quotes_row_names or table.delimiter == " ")
        if lacks_corner or list(map(bool, above)) == [False, *map(bool, row[1:])]:
            return fullest - 1
    return fullest


def looks_like_data(table: Table, k: int) -> bool:
    """It has numbers where the next row has, and they are not the years that a header may have."""
    row, following = table.rows[k], table.rows[min(k + 1, len(table.rows) - 1)]
    are_years, next_are_years = (all(map(is_year, filter(is_number, cells))) for cells in (row, following))
    is_alike = list(map(is_number, following)) == list(map(is_number, row))
    return is_alike and any(map(is_number, row)) and (next_are_years or not are_years)


def without_titles(table: Table, first: int) -> Table:
    table.leave_out_rows(range(first), "above the table")
    return table.rows_from(first)


def headed(table: Table, key: Column, header: bool | None = None) -> Table:
    """The rows under the header that has `key`, or else under the first that is no title."""
    first = first_row(table)
    if header is False:
        return headless(table, key)
    found = table.header_row(key) if isinstance(key, str) else None
    if found is None and isinstance(key, int) and not header and is_number(table.rows[first][0]):
        raise ScenarioError(f"line {table.lines[first]} may be a header or data. Add header = true or header = false.")
    return below(table, first if found is None else found, key)


def headless(table: Table, key: Column) -> Table:
    table = without_titles(table, first_row(table))
    table = replace(table, headers=[[""] for _ in table.rows[0]])
    table.column(key)  # says if there is none
    return body(table, len(table.headers))


def below(table: Table, header: int, key: Column, names: Collection[str] = ()) -> Table:
    """The rows under this header, all as wide as it. `names` are what the column `key` may hold."""
    rows, main = table.rows, table.rows[header]
    if not main[-1] and any(len(row) > len(main) and row[len(main) - 1] for row in rows[header + 1 : header + 2]):
        main = main[:-1]  # a delimiter ends each line, and must not hide that the rows are longer
    if _has_row_names(table, header, key, names):
        main = ["", *main]
        table.notes.append("the first field of each row is a row name, as R writes it")
    k = replace(table, headers=[[name] for name in main]).column(key)
    top, stop = header, header + 1
    while stop < len(rows) and _continues_header(rows[stop], main, k):
        stop += 1
    filled = [j for row in rows[stop : stop + 1] for j, cell in enumerate(row[: len(main)]) if cell]
    while top and table.lines[top - 1] == table.lines[top] - 1 and _starts_header(rows[top - 1], main, k, filled):
        top -= 1
    levels = [*rows[top:header], main, *(row for row in rows[header + 1 : stop] if not _is_rule(row))]
    table.leave_out_rows(range(top), "above the header")
    if len(levels) > 1:
        table.notes.append(f"the header is on lines {table.lines[top]} to {table.lines[stop - 1]}")
    elif header:
        table.notes.append(f"the header is on line {table.lines[header]}")
    return body(replace(table.rows_from(stop), headers=_headers(levels, len(main))), len(main))


def end_of_rows(table: Table, width: int) -> int:
    """Where the notes below the table begin."""
    stop = len(table.rows)
    for k in range(len(table.rows) - 1, 0, -1):
        row = table.rows[k]
        if _CREDIT.match(row[0]) or (width > 1 and _is_footnote(row, width)):
            stop = k
        elif width == 1 or (any(row[1:]) and (len(row) == width or any(map(is_number, row[1:])))):
            break
        elif _FOOTNOTE.match(row[0]) or (" " in row[0] and table.lines[k] > table.lines[k - 1] + 1):
            stop = k
    return stop


def body(table: Table, width: int) -> Table:
    """Without the notes below the table, and with every row this wide."""
    stop = end_of_rows(table, width)
    table.leave_out_rows(range(stop, len(table.rows)), "below the table")
    needed = max((k + 1 for k, names in enumerate(table.headers) if any(names)), default=width)
    rows = table.rows[:stop]
    for k, row in enumerate(rows):
        if len(row) == width:
            continue
        if len(row) < needed or any(row[width:]):
            remedy = "Fill in the row" if len(row) < width else "Give every column a header"
            raise ScenarioError(
                f"line {table.lines[k]} has {len(row)} columns, but the table has {width}. {remedy}, put quotes "
                "around a name or a number that holds the delimiter, and begin a note with #."
            )
        rows[k] = [*row, *[""] * width][:width]
    return replace(table, rows=rows, lines=table.lines[:stop])


def counts_rows(cells: list[str]) -> bool:
    """From 1 as R does, or from 0 as pandas does."""
    return any(all(cell == str(k) for k, cell in enumerate(cells, first)) for first in (0, 1))


def _has_row_names(table: Table, header: int, key: Column, names: Collection[str]) -> bool:
    """Rows that are one longer than their header may begin with R's row names, or end with a column that has none."""
    main = table.rows[header]
    if [len(row) for row in table.rows[header + 1 : header + 2]] != [len(main) + 1]:
        return False
    rows = [row for row in table.rows[header + 1 :] if len(row) == len(main) + 1]
    first = [row[0] for row in rows]
    if len(set(first)) < len(first) or not any(row[-1] for row in rows):
        return False
    are_numbers = all(map(str.isdigit, first))
    if isinstance(key, int):
        are_names = is_certain = table.quotes_row_names or len(main) == 1
        are_names |= table.delimiter == " "
    else:
        k = replace(table, headers=[[name] for name in main]).column(key)
        unshifted, shifted = [row[k] for row in rows], [row[k + 1] for row in rows]
        is_text = not any(map(is_number, shifted))
        only_shifted_fit = all(cell in names for cell in shifted) and not all(cell in names for cell in unshifted)
        is_certain = first == shifted or (are_numbers and is_text and all(map(is_number, unshifted)))
        is_certain |= (counts_rows(first) and only_shifted_fit) or (table.quotes_row_names and (are_numbers or is_text))
        are_names = is_certain or table.quotes_row_names
    if are_names and not is_certain:
        table.warn(
            f"the rows are longer than the header on line {table.lines[header]}, so their first field was taken for "
            "a row name, as in R. Give every column a header."
        )
    return are_names


def _starts_header(row: list[str], main: list[str], key: int, columns: list[int]) -> bool:
    """A row above, which names columns that the main row leaves blank, as pandas does, or calls the same."""
    names = [main[k] for k in columns if any(main[:k]) and any(row[k : k + 1])]
    return any(not name or (main.count(name) > 1 and not any(row[key : key + 1])) for name in names)


def _continues_header(row: list[str], main: list[str], key: int) -> bool:
    if _is_rule(row):
        return True
    if key >= len(row):
        return False
    if not any(map(is_number, row)):
        return row[key] == main[key] or bool(_NO_NAME.fullmatch(row[key]))
    if row[key]:
        return row[key] == main[key] and not is_number(row[key])  # a cell that was merged downwards
    numbers = [cell for cell in row if is_number(cell)]
    return divides(row, main) or (len(numbers) > 1 and all(map(is_year, numbers)))


def divides(row: list[str], header: list[str]) -> bool:
    """Whether one name in the header stands over two cells of this row."""
    pairs = range(1, min(len(row), len(header)))
    return any(header[k - 1] and header[k] in ("", header[k - 1]) and row[k - 1] and row[k] for k in pairs)


def _headers(levels: list[list[str]], width: int) -> list[list[str]]:
    """Each column's names from the top down, and then all of them as one."""
    levels = [[*level, *[""] * width][:width] for level in levels]
    for depth, level in enumerate(levels):
        for k in range(1, width):
            parts = [lower[k - 1] for lower in levels[depth + 1 :] if lower[k - 1] and lower[k]]
            # A name stands for all the columns that it spans, unless the first is their total.
            if not level[k] and parts and parts[0].casefold() not in TOTALS:
                level[k] = level[k - 1]
    columns = [list(dict.fromkeys(filter(None, names))) for names in zip(*levels, strict=True)]
    return [[*names, " ".join(names)] if len(names) != 1 else names for names in columns]


def _is_rule(row: list[str]) -> bool:
    return all(re.fullmatch(r"[-=:+]*", cell) for cell in row)


def _is_footnote(row: list[str], width: int) -> bool:
    """Prose, which the delimiter may have cut up."""
    words = " ".join(filter(None, row))
    mark = _FOOTNOTE.match(words)
    is_marked = mark is not None and words[mark.end() :].lstrip("*").startswith(" ")
    if len(row) != width and is_marked:
        return True
    has_values = any(is_number(cell) or (cell and cell in MISSING) for cell in row[1:])
    return not has_values and (is_marked or bool(_SENTENCE.match(row[0] if len(row) == width else words)))
