"""A table of one name's values over time, perhaps by patch."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from patchmodel.errors import ScenarioError, counted, listed, quoted
from patchmodel.inputs.column_kinds import how_to_choose
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.tables import Table
from patchmodel.inputs.time_column import span_in_words, timed_rows, times_in
from patchmodel.resolve.series import interpolated, require_room
from patchmodel.schema import SeriesFile, Time


def series_from_table(
    table: Table, name: str, options: SeriesFile, time: Time, patches: Sequence[str], left_out: Collection[str]
) -> dict[str, Any]:
    """As a scenario file would have it inline. `left_out` are places that the table of patches has left out."""
    table, when = timed_rows(table, options)
    value = _value_column(table, name, options)
    place = table.find("patch") if options.patch is None else table.column(options.patch)
    owners: list[str | None] = [None] * len(table.rows)
    if place is not None:
        table, owners = rows_of_patches(table, place, patches, [*options.ignore, *left_out])
    if not table.rows:
        raise ScenarioError("there are no times below the header. Add one line for each.")
    labels = [] if place is None else [place]
    times = times_in(table, when, options.date_format, time, labels)
    values = [number for [number] in table.numbers([value], [*labels, when])]
    rows: dict[str | None, dict[float, int]] = {}
    for k, (owner, moment) in enumerate(zip(owners, times, strict=True)):
        if (earlier := rows.setdefault(owner, {}).setdefault(moment, k)) != k:
            said, _ = how_to_choose(table, table.rows[earlier], table.rows[k], {when, value, place})
            remedy = "Name the column of patches with patch, or choose rows with where." if said else "Keep one."
            raise ScenarioError(
                f"lines {table.lines[earlier]} and {table.lines[k]} are both for {table.rows[k][when]}.{said} {remedy}"
            )
    if place is not None and (absent := [patch for patch in patches if patch not in rows]):
        raise ScenarioError(f"there is no row for {listed(absent)}. Give each patch a value.")
    shared, columns = np.unique(times), {}
    require_room(shared.size, len(rows))
    for owner, by_time in rows.items():  # another patch's times add points, and change no course
        own = sorted(by_time)
        columns[owner] = interpolated(
            own, np.array([values[by_time[t]] for t in own]), options.between, shared
        ).tolist()
    _warn_of_short_patches(table, rows, options, time)
    where = "" if place is None else f", in {counted(len(rows), 'patch', 'patches')}"
    table.notes.append(f"{counted(shared.size, 'time')} {span_in_words(shared[0], shared[-1], time.calendar)}{where}")
    table.warn_of_units(value, options.value)
    return {"times": shared.tolist(), "values": columns.get(None, columns), "between": options.between}


def rows_of_patches(table: Table, k: int, patches: Sequence[str], ignore: list[str]) -> tuple[Table, list[Any]]:
    """Those whose label in this column is not ignored, each with its patch."""
    labels = Labels(table, patches, ignore)
    labels.require(zip(table.lines, [row[k] for row in table.rows], strict=True))
    table = table.only([i for i, row in enumerate(table.rows) if labels.known[row[k]]], "of other places")
    return table, [labels.known[row[k]] for row in table.rows]


def _value_column(table: Table, name: str, options: SeriesFile) -> int:
    if options.value is not None:
        return table.column(options.value)
    if (found := table.find(name)) is None and (found := table.find("value")) is None:
        raise ScenarioError(
            f"there is no column {quoted(name)}. Say with value which of "
            f"{listed(map(table.name_of, range(len(table.headers))))} holds its values."
        )
    return found


def _warn_of_short_patches(
    table: Table, rows: dict[str | None, dict[float, int]], options: SeriesFile, time: Time
) -> None:
    """Once all share their times, it can no longer be seen that some have fewer."""
    first, last = max(min(map(min, rows.values())), 0), min(max(map(max, rows.values())), time.end)
    short = [
        name for name, own in rows.items() if min(own) > first or (max(own) < last and options.between == "linear")
    ]
    if short:
        table.warn(
            f"the rows of {listed(short)} begin later or end sooner than the others. Their first value holds until "
            "then, and their last afterwards."
        )
