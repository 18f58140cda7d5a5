"""A table of parameters' values over time."""

from typing import Any

from patchmodel.errors import ScenarioError, listed, located, quoted, suggestion
from patchmodel.inputs.column_kinds import how_to_choose
from patchmodel.inputs.layout import counts_rows
from patchmodel.inputs.selection import where_columns
from patchmodel.inputs.tables import Table, folded
from patchmodel.inputs.time_column import span_in_words, timed_rows, times_in
from patchmodel.schema import CourseFile, Spec


def course_from_table(table: Table, options: CourseFile, spec: Spec) -> dict[str, Any]:
    """As a scenario file would have it inline."""
    table, key = timed_rows(table, options)
    with located("columns"):
        columns = {name: table.column(column) for name, column in options.columns.items()}
    chosen_by = where_columns(table, options.where)
    ignored = [k for k, names in enumerate(table.headers) if set(names) & set(options.ignore)]
    if not columns:
        named = table.columns_named(spec.parameters, besides=key)
        columns = {name: k for name, k in named.items() if k not in ignored}
    if not columns:
        raise ScenarioError(
            f"no column has a parameter's name, such as {listed(spec.parameters, 3)}. "
            'Say which to use, as in columns = { beta = "Transmission" }.'
        )
    used = {key, *columns.values(), *chosen_by}
    for k in table.unused({*used, *ignored}):
        header = table.headers[k][0]
        if folded(header) == "patch" and (not options.columns or len({row[k] for row in table.rows}) > 1):
            raise ScenarioError(
                "a table holds for all of its block's patches. Use [series] for values by patch, or in each block "
                "choose its patch's rows with where."
            )
        if not options.columns and (header or not counts_rows([row[k] for row in table.rows])):
            table.warn(
                f"the column {quoted(header)} is no parameter and is left out. {suggestion(header, spec.parameters)} "
                "If that is meant, name the others under columns."
            )
    moments = times_in(table, key, options.date_format, spec.time)
    rows = [[time, *values] for time, values in zip(moments, table.numbers(list(columns.values())), strict=True)]
    if not rows:
        raise ScenarioError("there are no times below the header. Add one line for each.")
    first: dict[float, int] = {}
    for k, (time, *_) in enumerate(rows):
        if (earlier := first.setdefault(time, k)) != k:
            said, _ = how_to_choose(table, table.rows[earlier], table.rows[k], used)
            remedy = "Choose the rows that hold for this block with where." if said else "Keep the right one."
            raise ScenarioError(
                f"lines {table.lines[earlier]} and {table.lines[k]} are both for time {time:g}.{said} {remedy}"
            )
    times, *values = map(list, zip(*sorted(rows), strict=True))
    table.notes.append(
        f"{len(times):,} times {span_in_words(times[0], times[-1], spec.time.calendar)}, for {listed(columns)}"
    )
    table.leave_out_columns(used)
    return {"times": times, "values": dict(zip(columns, values, strict=True)), "between": options.between}
