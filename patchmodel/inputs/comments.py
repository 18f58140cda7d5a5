"""Comments in delimited text: lines that begin with #, % or //. One of them may be the header."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from patchmodel.inputs.layout import looks_like_data
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.tables import TITLE_ROWS, Remark, Table, folded, header_row, tidy

_MARK = r"[ \t]*(?:#+(?!N/A|[A-Z/0]+[!?])|%+|//)"  # but not a spreadsheet's #N/A or #REF!
_MARKED_LINE = re.compile(rf"^{_MARK}.*", re.MULTILINE)


def without_marked_lines(text: str) -> str:
    return _MARKED_LINE.sub("", text) if _has_marks(text) else text


def split_comments(text: str, delimiter: str, headers: Sequence[Sequence[str]]) -> tuple[str, list[Remark]]:
    """The text with its comments blanked, so that the lines keep their numbers; and the comments."""
    if not _has_marks(text):
        return text, []
    lines = text.split("\n")
    marked = {k for k, words in enumerate(lines) if _MARKED_LINE.match(words)}
    plain = {k: _cells(words, delimiter) for k, words in enumerate(lines[: len(marked) + TITLE_ROWS]) if words.strip()}
    widths = Counter(len(cells) for k, cells in reversed(plain.items()) if k not in marked or _is_tight(lines[k]))
    width = max(widths, key=widths.__getitem__, default=0)
    first = next((k for k in plain if k not in marked), len(lines))
    lacks_header = first not in plain or any(map(is_number, plain[first]))

    def is_row(k: int) -> bool:
        """A name may begin with a mark, as "#1" does, and so may a header."""
        cells = _cells(lines[k], delimiter)
        if not _is_tight(lines[k]) or (len(cells) != width and not ('"' in lines[k] and len(cells) > width)):
            return False
        if k > first:
            return width == 1 or any(map(is_number, cells[1:]))
        if _names_a_header(cells, headers):
            return True
        could_be_row = lacks_header and not _names_a_header(_uncommented(lines[k], delimiter), headers)
        return could_be_row and (delimiter != " " or any(map(is_number, cells[1:])))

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
    for comment in reversed(leading_comments(table)):
        for k, cells in enumerate(readings_of(comment, table)):
            is_header = _names_a_header(cells, headers) or (any_names and k == 0 and looks_like_data(table, 0))
            if is_header and len(cells) == len(table.rows[0]):
                return with_comment_as_row(table, comment, cells)
    return table


def leading_comments(table: Table) -> list[Remark]:
    return [comment for comment in table.comments[:TITLE_ROWS] if comment[0] < table.lines[0]]


def readings_of(comment: Remark, table: Table) -> list[list[str]]:
    """Its cells, with the table's delimiter or another, and with its mark as a column of its own."""
    delimiter = table.delimiter or ","
    return [*(_uncommented(comment[1], each) for each in (delimiter, ",", "\t", " ")), _cells(comment[1], delimiter)]


def with_comment_as_row(table: Table, comment: Remark, cells: list[str]) -> Table:
    table.comments.remove(comment)
    return replace(table, rows=[cells, *table.rows], lines=[comment[0], *table.lines])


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
    return [tidy(cell).strip('"') for cell in (words.split() if delimiter == " " else words.split(delimiter))]
