"""A table of recorded movements."""

from collections.abc import Sequence
from typing import Any

from patchmodel.errors import ScenarioError, counted, listed, quoted
from patchmodel.inputs.column_kinds import words_of
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.selection import where_columns
from patchmodel.inputs.tables import Table
from patchmodel.inputs.time_column import span_in_words, timed_rows, times_in
from patchmodel.resolve.transfers import require_few_enough
from patchmodel.schema import Time, TransferFile

_COUNT_WORDS = {"number", "n", "count", "animals", "head", "heads", "people", "quantity", "amount", "weight", "size"}


def transfers_from_table(table: Table, options: TransferFile, time: Time, patches: Sequence[str]) -> dict[str, Any]:
    """Its columns, as a scenario file would have them inline."""
    require_few_enough(len(table.rows) - 1)
    table, when = timed_rows(table, options)
    ends = [table.column(options.origin), table.column(options.destination)]
    count = table.find("number") if options.number is None else table.column(options.number)
    if len({when, *ends, count}) < 4:
        raise ScenarioError("time, from, to and number must be different columns. Correct one.")
    labels = Labels(table, patches, [*options.ignore, *options.outside])
    for k in ends:
        labels.require(
            zip(table.lines, [row[k] for row in table.rows], strict=True), "or name it in outside if it is none"
        )
    names = {name: name for name in options.outside} | {label: name for label, name in labels.known.items() if name}
    table = table.only([i for i, row in enumerate(table.rows) if all(row[k] in names for k in ends)], "by ignore")
    if not table.rows:
        raise ScenarioError("there are no movements below the header. Add one line for each.")
    times = times_in(table, when, options.date_format, time, ends)
    origin, destination = ([names[row[k]] for row in table.rows] for k in ends)
    columns: dict[str, Any] = {"time": times, "from": origin, "to": destination}
    used = {when, *ends, count, *where_columns(table, options.where)}
    if count is None:
        _warn_of_unread_counts(table, table.unused(used), options.ignore)
    else:
        columns["number"] = [number for [number] in table.numbers([count], [when, *ends])]
        if (least := min(columns["number"])) < 0:
            line = table.lines[columns["number"].index(least)]
            raise ScenarioError(f"line {line}: the number is {least:g}. Make it 0 or more, and swap from and to.")
    each = "one each" if count is None else f"{sum(columns['number']):,.10g} in all"
    table.notes.append(
        f"{counted(len(times), 'movement')} {span_in_words(min(times), max(times), time.calendar)}, of {each}"
    )
    table.leave_out_columns(used)
    return columns


def _warn_of_unread_counts(table: Table, unused: list[int], ignore: list[str]) -> None:
    likely = [k for k in unused if _COUNT_WORDS & set(words_of(table, k)) and table.name_of(k) not in ignore]
    if likely := [k for k in likely if all(row[k].isdigit() for row in table.rows[:1000])]:
        names = list(map(table.name_of, likely))
        table.warn(
            f"each row moves one individual, and {listed(names)} is left out. If that is how many move, add number = "
            f"{quoted(names[0])}; if not, name it in ignore."
        )
