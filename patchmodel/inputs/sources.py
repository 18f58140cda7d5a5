"""Tells a file's kind by its content, since a file called .xls or .csv often is something else."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from patchmodel import limits
from patchmodel.errors import ScenarioError
from patchmodel.inputs.delimited import delimited_table
from patchmodel.inputs.objects import frame_table, is_frame, is_graph
from patchmodel.inputs.tables import Table
from patchmodel.inputs.text import decode, read_bytes
from patchmodel.inputs.workbooks import workbook_table
from patchmodel.schema import TableFile


def read_source(source: Any, place: str, options: TableFile, headers: Sequence[Sequence[str]]) -> Any:
    """A Table or a graph, from a path, a DataFrame or a graph. `headers` are sets of names that it may have."""
    if is_graph(source):
        return source
    table = frame_table(place, source) if is_frame(source) else _read_file(source, place, options, headers)
    if not isinstance(table, Table):
        return table
    first = next((k for k, line in enumerate(table.lines) if line > options.skip), None)
    if first is None:
        raise ScenarioError(f"nothing is left after skipping {options.skip} lines. Skip fewer.")
    return replace(table.rows_from(first), decimal=options.decimal)


def read_table(source: Any, place: str, options: TableFile, headers: Sequence[Sequence[str]]) -> Table:
    table = read_source(source, place, options, headers)
    if not isinstance(table, Table):
        raise ScenarioError("this is a graph. Name a table.")
    return table


def _read_file(path: Path, place: str, options: TableFile, headers: Sequence[Sequence[str]]) -> Any:
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with _reading("a workbook"):
            return workbook_table(place, data, options.sheet)
    if options.sheet is not None:
        raise ScenarioError("this is not a workbook. Remove sheet.")
    if data.startswith(b"PAR1") and b"\0" in data:
        with _reading("Parquet"):
            return _parquet_table(place, data)
    text, encoding, guessed = decode(data, options.encoding)
    if re.match(r"\s*<(\?xml|!|graphml|html|table)", text, re.IGNORECASE):
        import networkx as nx

        with _reading("GraphML"):
            return nx.read_graphml(io.BytesIO(data))
    table = delimited_table(place, text, options.delimiter, headers)
    table.notes.insert(0, f"{encoding} text")
    return replace(table, guessed_encoding=guessed)


def _parquet_table(place: str, data: bytes) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    if (cells := file.metadata.num_rows * file.metadata.num_columns) > limits.CELLS:
        raise ScenarioError(f"its {cells:,} cells are more than the limit of {limits.CELLS:,}. Leave some out.")
    return frame_table(place, file.read().to_pandas(integer_object_nulls=True))


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except (ScenarioError, KeyboardInterrupt, ImportError):
        raise
    except BaseException as error:  # on a damaged file these libraries fail in any way, and calamine panics
        reason = " ".join(str(error).split())[:120]
        raise ScenarioError(f"it cannot be read as {kind} ({reason}). Save it again, or as CSV.") from None
