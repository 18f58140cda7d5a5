"""A table of parameters' values over time."""

from typing import Any

from patchmodel.errors import ScenarioError, listed, located, quoted, suggestion
from patchmodel.inputs.tables import Table, folded
from patchmodel.schema import CourseFile, Spec


def course_from_table(table: Table, options: CourseFile, spec: Spec) -> dict[str, Any]:
    """As a scenario file would have it inline."""
    table = table.headed(options.time, options.header)
    key = table.column(options.time)
    with located("columns"):
        columns = {name: table.column(column) for name, column in options.columns.items()}
    columns = columns or table.columns_named(spec.parameters, besides=key)
    if not columns:
        raise ScenarioError(
            f"no column has a parameter's name, such as {listed(spec.parameters, 3)}. "
            'Say which to use, as in columns = { beta = "Transmission" }.'
        )
    for k, (header, *_) in enumerate([] if options.columns else table.headers):
        if k != key and k not in columns.values() and any(row[k] for row in table.rows):
            if folded(header) == "patch":
                raise ScenarioError("a table holds for all of its block's patches. Use a block and a table for each.")
            table.warn(
                f"the column {quoted(header)} is no parameter and is left out. {suggestion(header, spec.parameters)} "
                "To leave it out quietly, name the others under columns."
            )
    rows = table.numbers([key, *columns.values()])
    if not rows:
        raise ScenarioError("there are no times below the header. Add one line for each.")
    lines: dict[float, int] = {}
    for (time, *_), line in zip(rows, table.lines, strict=True):
        if lines.setdefault(time, line) != line:
            raise ScenarioError(f"lines {lines[time]} and {line} are both for time {time:g}. Keep one.")
    times, *values = map(list, zip(*sorted(rows), strict=True))
    table.notes.append(f"{len(times):,} times from {times[0]:g} to {times[-1]:g}, for {listed(columns)}")
    return {"times": times, "values": dict(zip(columns, values, strict=True)), "between": options.between}
