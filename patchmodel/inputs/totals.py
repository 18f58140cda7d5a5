"""Finds rows that are sums of other rows, as where a table has a country, its regions and their districts.

Some sums arise by chance, above all among round numbers. So a sum counts only if it is unlikely to be chance, or if
the whole table is built of such sums.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from patchmodel.inputs.tables import Table

_CHANCE = 0.002  # the probability of a coincidence, below which a sum counts
_MOST_LEVELS = 6
_SAYS_TOTAL = re.compile(r"\b(sub-?)?(totals?|totale|totaal|(ins)?gesamt)\b", re.IGNORECASE)


def rows_called_totals(table: Table, key: int) -> list[int]:
    """Such as "North total". A column that says so in most rows, as sex may, does not count."""
    found: set[int] = set()
    for k in range(len(table.headers)):
        if _SAYS_TOTAL.search("\n".join(row[k] for row in table.rows)):
            rows = [i for i, row in enumerate(table.rows) if _SAYS_TOTAL.search(row[k])]
            if k == key or 2 * len(rows) <= len(table.rows):
                found.update(rows)
    return sorted(found) if len(found) < len(table.rows) else []


def rows_that_are_sums(table: Table, key: int, values: Sequence[float]) -> list[int]:
    rows = [k for k, value in enumerate(values) if value]
    if len(rows) < 4 or min(values) < 0 or max(values) > 1e12:
        return []
    counts = np.rint(np.array(values)[rows] * 1e6).astype(np.int64)
    if not counts.all() or counts.min() == counts.max():
        return []
    units = (counts // np.gcd.reduce(counts)).tolist()  # in the last digit that is written
    found = set(_grand_total(units))
    for order in (list(range(len(rows))), list(range(len(rows)))[::-1]):
        ordered = [units[k] for k in order]
        sums = [*_sums_of_runs(ordered, False), *_sums_of_runs(ordered, True), *_leading_level(ordered)]
        found.update(order[k] for k in sums)
    cells = [table.rows[k] for k in rows]
    for levels in _groupings(cells, key):
        found.update(_coarser_levels(units, levels))
    for parents in _parents(cells, key):
        found.update(_sums_of_children(units, parents))
    return [rows[k] for k in sorted(found)]


def _grand_total(units: list[int]) -> list[int]:
    """With k complete levels in any order, all rows add up to k times the largest."""
    largest, total = max(units), sum(units)
    levels, row = round(total / largest), units.index(largest)
    if not 2 <= levels <= _MOST_LEVELS or len(units) < 2**levels - 2 or units.count(largest) > 1:
        return []
    gap = abs(total - levels * largest)  # rounding may leave one
    return [row] if gap <= len(units) and (2 * gap + 1) / largest < _CHANCE else []


def _sums_of_runs(units: list[int], with_only_children: bool) -> list[int]:
    """Rows that are the sum of those just before them, where an earlier sum stands for its parts."""
    ends, spans, depth_at = [0], [0], {0: 0}  # of the open rows: running sums, and the rows covered so far
    sums: dict[int, int] = {}  # each with its number of parts
    for k, value in enumerate(units):
        depth = depth_at.get(ends[-1] - value)
        parts = 0 if depth is None else len(ends) - 1 - depth
        if parts > 1:
            sums[k] = parts
        if parts > 1 or (parts and with_only_children):
            for _ in range(parts):
                del depth_at[ends.pop()], spans[-1]
        ends.append(ends[-1] + value)
        spans.append(k + 1)
        depth_at[ends[-1]] = len(ends) - 1
    alone = int((np.diff(spans) == 1).sum())
    is_built_of_sums = len(sums) > 1 and alone <= len(units) // 10 and _are_varied(units)
    if is_built_of_sums:
        return list(sums)
    return [k for k, parts in sums.items() if len(units) * parts / units[k] < 5 * _CHANCE]


def _leading_level(units: list[int]) -> list[int]:
    """The rows of a coarse level, if they all come before those of a finer one that is in the same order."""
    running = list(accumulate(units))
    for levels in range(2, _MOST_LEVELS + 1):
        share, rest = divmod(running[-1], levels)
        ends = np.searchsorted(running, [share * k for k in range(1, levels + 1)]).tolist()
        if rest or any(running[end] != share * k for k, end in enumerate(ends, 1)):
            continue
        sizes = np.diff([-1, *ends])
        finest = {value - share * (levels - 1) for value in running[ends[-2] + 1 :]}
        is_nested = all(value % share in finest for value in running[: ends[-2]] if value % share)
        is_unlikely = len(units) / running[-1] < _CHANCE
        if (np.diff(sizes) > 0).all() and (is_unlikely or (is_nested and _are_varied(units))):
            return list(range(ends[-2] + 1))
    return []


def _groupings(rows: list[list[str]], key: int) -> Iterator[Sequence[Hashable]]:
    """What may tell the levels apart: the form of the codes, or another column."""
    yield [len(row[key]) if not row[key].isalpha() or row[key].isupper() else 0 for row in rows]
    for zeros in ("00", "000", "0000"):
        yield [row[key].endswith(zeros) for row in rows]
    for k in range(len(rows[0])):
        if k != key:
            yield [row[k] for row in rows]
            yield [(bool(row[k]), row[k].isupper()) for row in rows]


def _parents(rows: list[list[str]], key: int) -> Iterator[list[int | None]]:
    """For each row, the one that it may be part of: one whose code begins its own, or one that another column names."""
    positions = {row[key]: k for k, row in enumerate(rows)}
    stems = {name.rstrip("0"): k for name, k in positions.items() if name.endswith("00")} | positions
    lengths = sorted(set(map(len, stems)), reverse=True)

    def by_code(k: int, code: str) -> int | None:
        return next((j for length in lengths if (j := stems.get(code[:length], k)) != k), None)

    if 1 < len(lengths) <= _MOST_LEVELS:
        yield [by_code(k, row[key]) for k, row in enumerate(rows)]
    for column in range(len(rows[0])):
        if column != key and any(row[column] in positions for row in rows):
            yield [None if row[column] == row[key] else positions.get(row[column]) for row in rows]


def _sums_of_children(units: list[int], parents: list[int | None]) -> list[int]:
    children = defaultdict(list)
    for value, parent in zip(units, parents, strict=True):
        if parent is not None:
            children[parent].append(value)
    sums = [k for k, parts in children.items() if sum(parts) == units[k] and len(parts) > 1]
    return [k for k in sums if 2 * len(sums) > max(len(children), 2) or len(children) / units[k] < _CHANCE]


def _are_varied(units: list[int]) -> bool:
    """A few values that recur add up all the time."""
    return len(set(units)) > max(4, min(len(units) // 2, 20))


def _coarser_levels(units: list[int], levels: Sequence[Hashable]) -> list[int]:
    if not 2 <= len(set(levels)) <= _MOST_LEVELS:
        return []
    groups = defaultdict(list)
    for k, level in enumerate(levels):
        groups[level].append(k)
    *coarser, finest = sorted(groups.values(), key=len)
    total = sum(units[k] for k in finest)
    gaps = [abs(sum(units[k] for k in rows) - total) for rows in coarser]
    is_complete = not any(gaps) and _are_varied(units)
    return [
        k
        for rows, gap in zip(coarser, gaps, strict=True)
        if len(rows) < len(finest) and (is_complete or (gap <= len(finest) and (2 * gap + 1) / total < _CHANCE / 10))
        for k in rows
    ]
