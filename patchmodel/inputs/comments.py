"""Comments in delimited text: lines that begin with #, % or //. One of them may be the header."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from patchmodel.inputs.layout import first_full_row, looks_like_data
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.tables import TITLE_ROWS, Remark, Table, folded, header_row, tidy

_MARK = r" *(?:#+(?!N/A|[A-Z/0]+[!?])|%+|//)"  # but not a spreadsheet's #N/A or #REF!
_MARKED_LINE = re.compile(rf"^{_MARK}.*", re.MULTILINE)


def without_comments(text: str) -> str:
    """Those that can be told before the delimiter is known."""
    return _MARKED_LINE.sub(lambda found: found[0] if _is_tight(found[0]) else "", text) if _has_marks(text) else text


def split_comments(text: str, delimiter: str, headers: Sequence[Sequence[str]]) -> tuple[str, list[Remark]]:
    """The text with its comments blanked, so that the lines keep their numbers; and the comments."""
    if not _has_marks(text):
        return text, []
    lines = text.split("\n")
    marked = {k for k, words in enumerate(lines) if _MARKED_LINE.match(words)}
    plain = {k: _cells(words, delimiter) for k, words in enumerate(lines[: len(marked) + TITLE_ROWS]) if words.strip()}
    widths = Counter(len(cells) for k, cells in reversed(plain.items()) if k not in marked or _is_tight(lines[k]))
    width = max(widths, key=widths.__getitem__, default=0)
    first = next((k for k in plain if k not in marked and len(plain[k]) == width), len(lines))
    lacks_header = first not in plain or any(map(is_number, plain[first]))

    def is_row(k: int) -> bool:
        """A name may begin with a mark, as "#1" does, and so may a header."""
        cells = _cells(lines[k], delimiter)
        if not _is_tight(lines[k]) or len(cells) != width:
            return False
        has_values = any(is_number(cell) or cell.startswith("#") for cell in cells[1:])
        if k > first:
            return width == 1 or has_values
        if _names_a_header(cells, headers):
            return True
        if _names_a_header(_uncommented(lines[k], delimiter), headers):
            return False
        if any(cell.startswith("#") for cell in cells[1:]):
            return True
        # Rows of #1, #2 may be followed by nothing but a note.
        is_among_rows = lacks_header or (
            has_values and any(j in marked and _is_tight(lines[j]) for j in (k - 1, k + 1))
        )
        return is_among_rows and (has_values or delimiter != " ")

    comments = []
    after_a_number = re.compile(rf'{re.escape(delimiter)} *[-+.\deE]*\d( +# [^"]*)$')
    is_quoted = False  # within a cell that runs over several lines
    for k, words in enumerate(lines):
        if k in marked and not is_quoted and not is_row(k):
            comments.append((k + 1, words.strip()))
            lines[k] = ""
        elif "# " in words and (found := after_a_number.search(words)):
            comments.append((k + 1, found[1].strip()))
            lines[k] = words[: found.start(1)]
        elif delimiter != " " and (is_quoted or words.startswith('"') or f'{delimiter}"' in words):
            is_quoted ^= words.count('"') % 2 == 1
    return "\n".join(lines), comments


def with_commented_header(table: Table, headers: Sequence[Sequence[str]], *, any_names: bool) -> Table:
    """NumPy writes its header as a comment. It must hold one of `headers`, unless `any_names` will do."""
    if any(header_row(table.rows, names) is not None for names in headers):
        return table
    k = first_full_row(table)
    for comment, readings in comments_above(table, k):
        for cells in readings:
            is_only_header = any_names and cells is readings[0] and looks_like_data(table, k)
            if (is_only_header or _names_a_header(cells, headers)) and len(cells) == len(table.rows[k]):
                return with_comment_as_row(table, k, comment, cells)
    return table


def comments_above(table: Table, k: int) -> Iterator[tuple[Remark, list[list[str]]]]:
    """The nearest first, each cut into cells: by the table's delimiter, by others, and with its mark as a cell."""
    own = table.delimiter or ","
    for line, words in reversed([comment for comment in table.comments if comment[0] < table.lines[k]][-TITLE_ROWS:]):
        yield (line, words), [*(_uncommented(words, each) for each in (own, ",", "\t", " ")), _cells(words, own)]


def with_comment_as_row(table: Table, k: int, comment: Remark, cells: list[str]) -> Table:
    table.comments.remove(comment)
    k = bisect(table.lines, comment[0], hi=k)
    rows, lines = table.rows, table.lines
    return replace(table, rows=[*rows[:k], cells, *rows[k:]], lines=[*lines[:k], comment[0], *lines[k:]])


def _has_marks(text: str) -> bool:
    return "#" in text or "%" in text or "//" in text


def _is_tight(words: str) -> bool:
    return bool(re.match(r" *[#%][^\s#%]", words))


def _names_a_header(cells: list[str], headers: Sequence[Sequence[str]]) -> bool:
    return any(set(map(folded, names)) <= set(map(folded, cells)) for names in headers)


def _uncommented(words: str, delimiter: str) -> list[str]:
    return _cells(re.sub(f"^{_MARK}", "", words).strip(), delimiter)


def _cells(words: str, delimiter: str) -> list[str]:
    """Roughly: a comment's quotes need not pair up."""
    if delimiter == " ":
        return [tidy(cell.strip('"')) for cell in re.findall(r'"[^"]*"(?!\S)|\S+', words)]
    mark = re.escape(delimiter)
    return [tidy(cell).strip('"') for cell in re.findall(rf'( *"[^"]*" *|[^{mark}]*){mark}', words + delimiter)]
