"""A table of parameter sets: a column for each parameter, and a row for each set."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.inputs.layout import below, counts_rows, first_row
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.objects import is_frame, plain
from patchmodel.inputs.selection import selected, where_columns
from patchmodel.inputs.sources import read_table
from patchmodel.inputs.tables import Table, folded
from patchmodel.schema import TableFile


def parameter_sets(source: Any, parameters: Sequence[str]) -> dict[str, list[float]]:
    """From a path, a DataFrame, a dict of columns, or a dict with `file` and how to read it."""
    source = {"file": os.fspath(source)} if isinstance(source, str | os.PathLike) else source
    if is_frame(source):
        place, options, source = "table", TableFile(), source.reset_index(drop=True)
    elif isinstance(source, Mapping) and isinstance(source.get("file"), str):
        place, options = f"table: {source['file']}", _options(source)
        source = Path(source["file"])
    else:
        return _given(plain(source))
    with located(place):
        table = read_table(source, place, options, [[name] for name in parameters])
        table = selected(below(table, first_row(table), 1), options.where)
        ignored = [k for k, names in enumerate(table.headers) if set(names) & set(options.ignore)]
        return _columns(table, parameters, where_columns(table, options.where), ignored)


def _options(source: Mapping[str, Any]) -> TableFile:
    try:
        return TableFile.model_validate(plain(source))
    except ValidationError as error:
        raise ScenarioError(
            f'table: {error.errors()[0]["loc"][0]} is not right. Write it like {{ file = "sets.csv", decimal = "," }}.'
        ) from None


def _given(columns: Any) -> dict[str, list[float]]:
    lists = list(columns.values()) if isinstance(columns, dict) else []
    if not (
        all(isinstance(values, list) for values in lists)
        and len({len(values) for values in lists}) == 1
        and lists[0]
        and all(type(value) in (int, float) and math.isfinite(value) for values in lists for value in values)
    ):
        raise ScenarioError("table: give a file, a DataFrame, or a dict of equally long lists of finite numbers.")
    return {name: list(map(float, values)) for name, values in columns.items()}


def _columns(
    table: Table, parameters: Sequence[str], chosen_by: list[int], ignored: list[int]
) -> dict[str, list[float]]:
    if not table.rows:
        raise ScenarioError("there are no parameter sets below the header. Add one line for each.")
    columns: dict[str, int] = {}
    for k, (header, *_) in enumerate(table.headers):
        name, rest = re.split(r"(?=\s*[\[*]|$)", header, maxsplit=1)  # as in beta[North] or beta*
        alike = [name] if name in parameters else [other for other in parameters if folded(other) == folded(name)]
        if k in ignored or (k in chosen_by and len(alike) != 1):
            continue
        if len(alike) == 1:
            if columns.setdefault(alike[0] + rest, k) != k:
                raise ScenarioError(f"two columns are {quoted(header)}. Keep one.")
        elif header and any(is_number(row[k]) for row in table.rows):
            raise ScenarioError(f"the column {quoted(header)} is not a parameter. {suggestion(name, parameters)}")
        elif any(row[k] for row in table.rows) and (header or not counts_rows([row[k] for row in table.rows])):
            table.warn(f"column {k + 1}, {quoted(header)}, is no parameter and is left out.")
    if not columns:
        raise ScenarioError("no column has a parameter's name. Give each a header.")
    return dict(zip(columns, map(list, zip(*table.numbers(list(columns.values())), strict=True)), strict=True))
