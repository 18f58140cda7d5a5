"""Python objects in a scenario (arrays, graphs, DataFrames) as the plain data that a file would hold."""

import os
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from patchmodel.errors import ScenarioError
from patchmodel.inputs.numbers import Exact
from patchmodel.inputs.tables import Table, table_of, tidy
from patchmodel.schema import Section

_DEEPEST = 12
_PLAIN = frozenset({str, float, int})


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of dicts, lists, numbers and text. Graphs and DataFrames are left as they are."""
    if isinstance(value, str | float | int) and not isinstance(value, np.generic):
        return value
    if depth > _DEEPEST:
        raise ScenarioError("lists and tables are nested too deeply. Remove the extra brackets.")
    if isinstance(value, list | tuple | range):
        return [entry if type(entry) in _PLAIN else plain(entry, depth + 1) for entry in value]
    if isinstance(value, Mapping):
        return {key: plain(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, Section):
        return value.document()
    if is_data_array(value) and value.ndim and all(key in value.coords for key in value.dims):
        return {"by": list(value.dims), "values": _by_label(value.values, [value[key].values for key in value.dims])}
    if _is(value, "pandas", "DatetimeIndex"):
        value = value.to_numpy()
    if isinstance(value, np.ndarray | np.generic):
        return (value.astype("datetime64[us]") if value.dtype.kind == "M" else value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _by_label(values: np.ndarray, labels: list[np.ndarray]) -> Any:
    if not labels:
        return values.item()
    return {str(label): _by_label(part, labels[1:]) for label, part in zip(labels[0], values, strict=True)}


def is_graph(value: object) -> bool:
    return _is(value, "networkx", "Graph")


def is_data_array(value: object) -> bool:
    return _is(value, "xarray", "DataArray")


def is_frame(value: object) -> bool:
    return _is(value, "pandas", "DataFrame")


def has_labels(axis: Any) -> bool:
    """pandas numbers an axis 0, 1, ... when it has none."""
    return not (_is(axis, "pandas", "RangeIndex") and axis.start == 0)


def frame_table(place: str, frame: Any) -> Table:
    down, across = has_labels(frame.index), has_labels(frame.columns)
    cells = frame.astype(object).where(frame.notna(), None)
    rows = list(map(list, cells.itertuples(index=False)))
    depth = frame.columns.nlevels
    headers = [list(frame.columns.get_level_values(level)) for level in range(depth)]
    if down:
        labels, corner = frame.index.to_frame().astype(object).values.tolist(), list(frame.index.names)
        rows = [label + row for label, row in zip(labels, rows, strict=True)]
        if depth == 1:
            headers = [corner + headers[0]]
        else:  # as to_csv lays it out
            headers = [[None] * len(corner) + header for header in headers] + [corner + [None] * len(frame.columns)]
    rows = [*headers, *rows] if across else rows
    return table_of(place, enumerate(([cell_text(cell) for cell in row] for row in rows), 1))


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        return Exact(value) if isinstance(value, int | np.integer) else Exact.of(float(value))
    return "" if value is None else value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _is(value: object, module: str, name: str) -> bool:
    # Whoever made the object has imported its library; everyone else is spared the import.
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))
