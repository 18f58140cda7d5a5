"""Columns that change what a table's rows mean: times, directions, and what tells repeated rows apart."""

import json
import re
from collections.abc import Collection

from patchmodel.errors import listed, quoted
from patchmodel.inputs.numbers import is_date, is_year
from patchmodel.inputs.tables import TOTALS, Table

_PERIOD_WORDS = {
    *("year", "years", "yr", "annee", "année", "jahr", "año", "ano", "anno", "jaar"),
    *("month", "mois", "monat", "mes", "quarter", "season", "period"),
}
_TIME_WORDS = _PERIOD_WORDS | {
    *("time", "date", "datetime", "timestamp", "day", "weekday", "week", "epiweek", "hour", "timestep", "timeset"),
    *("datum", "fecha", "jour", "semaine", "woche"),
}
_ONLY_ALONE = {
    "times",
    "days",
    "weeks",
    "t",
    "when",
    "step",
    "tick",
    "start",
    "end",
    "onset",
    "zeit",
    "temps",
    "tiempo",
}
_DURATION_WORDS = {"per", "travel", "journey", "mean", "average", "duration", "minutes", "min", "drive", "full", "part"}
_BOTH_WAYS = {"undirected", "mutual", "bidirectional", "both", "two-way", "twoway", "symmetric", "<->"}
_ONE_WAY = {"directed", "one-way", "oneway", "unidirectional", "->"}
_YES, _NO = {"true", "t", "yes", "y", "1"}, {"false", "f", "no", "n", "0"}


def dates_the_table(table: Table, k: int) -> bool:
    """One year or month throughout only says when the table was made."""
    first, *others = {row[k] for row in table.rows}
    return (
        not others and bool(_PERIOD_WORDS & set(words_of(table, k))) and any(map(is_year, re.findall(r"\d{4}", first)))
    )


def holds_times(table: Table, k: int) -> bool:
    words = set(words_of(table, k))
    if (words & _TIME_WORDS or (words and words <= _ONLY_ALONE)) and not words & _DURATION_WORDS:
        return any(row[k] for row in table.rows)
    cells = [row[k] for row in table.rows[:1000] if row[k]]
    return bool(cells) and (all(map(is_date, cells)) or (len(cells) > len(set(cells)) > 1 and all(map(is_year, cells))))


def marks_of_both_ways(table: Table, k: int) -> set[str] | None:
    """If this column says which edges are undirected, as Gephi's Type does: the cells that say so."""
    header, cells = "".join(words_of(table, k)).removeprefix("is"), {row[k] for row in table.rows} - {""}
    said = {cell.casefold() for cell in cells}
    if said <= _YES | _NO and header in _BOTH_WAYS | _ONE_WAY:
        marks = _YES if header in _BOTH_WAYS else _NO
    elif said and said <= _BOTH_WAYS | _ONE_WAY and (said != {"both"} or header == "direction"):  # or both sexes
        marks = _BOTH_WAYS
    else:
        return None
    return {cell for cell in cells if cell.casefold() in marks}


def total_in(table: Table, k: int) -> str | None:
    """The cell of this column that stands for all of its other values together."""
    return next((row[k] for row in table.rows if row[k].casefold() in TOTALS), None)


def how_to_choose(table: Table, one: list[str], other: list[str], besides: Collection[int | None]) -> tuple[str, bool]:
    """Sentences on two rows that are about the same thing, and whether `where` settles it without a loss."""
    differing = [k for k in range(len(one)) if one[k] != other[k] and k not in besides and (k or table.headers[0][0])]
    if not differing:
        return "", False
    said = f" They differ in {listed(map(table.name_of, differing))}."
    for k in differing:
        if holds_times(table, k):
            return f"{said} Choose one time, as in {where_clause(table, k, other[k])}.", True
    for k in differing:
        if total := total_in(table, k):
            return f"{said} {quoted(total)} holds the others, so choose it with {where_clause(table, k, total)}.", True
    return said, False


def where_clause(table: Table, k: int, cell: str) -> str:
    key = str(table.name_of(k))
    key = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)
    value = cell if re.fullmatch(r"[1-9][0-9]*", cell) else json.dumps(cell, ensure_ascii=False)
    return f"where = {{ {key} = {value} }}"


def words_of(table: Table, k: int) -> list[str]:
    """Those of its header, however they are joined."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.headers[k][0]).casefold())
