"""A table of towns, with each one's size and its proportion of intervals without a reported case."""

from pathlib import Path

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, located
from patchmodel.inputs.layout import below, first_row
from patchmodel.inputs.sources import read_table
from patchmodel.schema import TableFile

_COLUMNS = "size", "ext"


def towns_in(path: Path) -> Floats:
    """A row for each of those two columns."""
    with located(place := f"towns: {path}"):
        table = read_table(path, place, TableFile(), [_COLUMNS])
        table = below(table, first_row(table), 1)
        towns = np.array(table.numbers([table.column(name) for name in _COLUMNS]), float).reshape(-1, 2).T
        if not towns.size or (towns[0] <= 0).any() or (np.abs(towns[1] - 0.5) > 0.5).any():
            raise ScenarioError("give a row for each town, with its size above 0, and ext as a proportion from 0 to 1.")
    return towns
