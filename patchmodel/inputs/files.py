"""Finds the files that a scenario names, or the Python objects in their place, and notes what was read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from patchmodel.errors import located
from patchmodel.inputs.objects import is_frame, is_graph
from patchmodel.inputs.sources import read_table
from patchmodel.inputs.tables import Table
from patchmodel.schema import TableFile

Reading = tuple[str, str]  # a table's place, and what was understood of it


class Files:
    """A `key` is a table's place in the scenario."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._objects = folder, dict[str, Any]()
        self.readings: list[Reading] = []

    def take_objects(self, key: str, holder: Any) -> None:
        """Leaves an empty name in place of each, which validation accepts."""
        if isinstance(holder, dict):
            if is_graph(holder.get("file")) or is_frame(holder.get("file")):
                self._objects[key], holder["file"] = holder["file"], ""
            self.take_objects(f"{key}.population", holder.get("population"))

    def locate(self, key: str, file: str | None) -> tuple[str, Any]:
        """Words for where it is, and its path or object."""
        if key in self._objects:
            return key, self._objects[key]
        path = self._folder / str(file)
        if "\\" in str(file) and not path.exists():  # written on Windows
            path = self._folder / str(file).replace("\\", "/")
        return f"{key}: {file}", path

    @contextmanager
    def table(self, key: str, options: TableFile, *columns: str | int | None) -> Iterator[Table]:
        """Errors inside name the file. It is likely to have these `columns`."""
        place, source = self.locate(key, options.file)
        with located(place):
            table = read_table(source, place, options, _headers(columns))
            yield table
        self.readings.append((place, table.account()))


def _headers(columns: Sequence[str | int | None]) -> list[list[str]]:
    return [[name] for name in columns if isinstance(name, str)]
