"""Tells a file's kind by its content, since a file called .xls or .csv often is something else."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from patchmodel import limits
from patchmodel.errors import ScenarioError
from patchmodel.inputs.archives import ZIP, unpacked
from patchmodel.inputs.comments import with_commented_header
from patchmodel.inputs.delimited import delimited_table
from patchmodel.inputs.formats import reading, refuse_binary_formats, refuse_text_formats
from patchmodel.inputs.geojson import feature_table
from patchmodel.inputs.objects import frame_table, is_frame, is_graph
from patchmodel.inputs.selection import after_skipping
from patchmodel.inputs.tables import Table
from patchmodel.inputs.text import check_line_length, decode, opening_of
from patchmodel.inputs.workbooks import workbook_table
from patchmodel.memory import require_memory
from patchmodel.schema import PatchFile, TableFile

_GRAPHML = re.compile(r"(<[\s\S]*?)?<(\w+:)?graphml\b")
_GEOJSON = re.compile(r'\{[\s\S]*?"(type"\s*:\s*"Feature(Collection)?"|features"\s*:\s*\[)')
# The least memory that is taken, in bytes: by a byte of XML or JSON, by a row, and by a cell.
_PER_BYTE, _PER_ROW, _PER_CELL = 6, 200, 16


def read_source(source: Any, place: str, options: TableFile, headers: Sequence[Sequence[str]]) -> Any:
    """A Table or a graph, from a path, a DataFrame or a graph. `headers` are sets of names that it may have."""
    if is_graph(source):
        return source
    table = frame_table(place, source) if is_frame(source) else _read_file(source, place, options, headers)
    if not isinstance(table, Table):
        return table
    table = after_skipping(table, options.skip)
    if table.comments and options.header is not False:
        any_names = options.header or (isinstance(options, PatchFile) and isinstance(options.id, int))
        table = with_commented_header(table, headers, any_names=any_names)
    for line, words in table.comments[:1000]:
        table.warn_of_scale(f"line {line}", words)
    return replace(table, decimal=options.decimal)


def read_table(source: Any, place: str, options: TableFile, headers: Sequence[Sequence[str]]) -> Table:
    table = read_source(source, place, options, headers)
    if not isinstance(table, Table):
        raise ScenarioError("this is a graph. Name a table.")
    return table


def _read_file(path: Path, place: str, options: TableFile, headers: Sequence[Sequence[str]]) -> Any:
    try:
        data, notes = unpacked(path)
        content = _content(data, place, options, headers)
    except MemoryError:
        raise ScenarioError("there is not enough memory to read it. Save only the columns that are used.") from None
    if isinstance(content, Table):
        content.notes[:0] = notes
    return content


def _content(data: bytes, place: str, options: TableFile, headers: Sequence[Sequence[str]]) -> Any:
    if data.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        with reading("a workbook"):
            return workbook_table(place, data, options.sheet)
    refuse_binary_formats(data)
    if data.startswith(b"PAR1") and b"\0" in data:
        _refuse_sheet(options)
        with reading("Parquet"):
            return _parquet_table(place, data)
    opening = opening_of(data)
    is_graphml, is_geojson = _GRAPHML.match(opening), _GEOJSON.match(opening)
    if not is_graphml and not is_geojson:
        refuse_text_formats(opening)
        _refuse_sheet(options)
        return _text_table(data, place, options, headers)
    _refuse_sheet(options)
    kind = "GraphML" if is_graphml else "GeoJSON"
    remedy = "Save it as CSV." if is_graphml else "Simplify the shapes, or save their centroids."
    require_memory(_PER_BYTE * len(data), f"its {len(data) / 1e6:,.0f} MB of {kind}", remedy)
    with reading(kind):
        if is_graphml:
            import networkx as nx

            return nx.read_graphml(io.BytesIO(data))
        text, _, guessed = decode(data, options.encoding)
        return replace(feature_table(place, text), guessed_encoding=guessed)


def _refuse_sheet(options: TableFile) -> None:
    if options.sheet is not None:
        raise ScenarioError("this is not a workbook. Remove sheet.")


def _text_table(data: bytes, place: str, options: TableFile, headers: Sequence[Sequence[str]]) -> Table:
    check_line_length(data, limits.TABLE_LINE_BYTES, "Check that this is a table, with a line for each row.")
    rows, cells = max(map(data.count, (b"\n", b"\r"))), max(map(data.count, (b",", b";", b"\t")))
    require_memory(
        _PER_ROW * rows + _PER_CELL * cells + 2 * len(data),
        f"its {rows:,} lines",
        "Save only the columns that are used, with one row for each patch or pair of patches.",
    )
    text, encoding, guessed = decode(data, options.encoding)
    table = delimited_table(place, text, options, headers)
    table.notes.insert(0, f"{encoding} text")
    return replace(table, guessed_encoding=guessed)


def _parquet_table(place: str, data: bytes) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    if (cells := file.metadata.num_rows * file.metadata.num_columns) > limits.CELLS:
        raise ScenarioError(
            f"its {cells:,} cells are more than the limit of {limits.CELLS:,}. Save only the columns that are used."
        )
    return frame_table(place, file.read().to_pandas(integer_object_nulls=True))
