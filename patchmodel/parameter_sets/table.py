"""A table of parameter values, with a row for each set."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.editing.first_case import with_first_case
from patchmodel.editing.selectors import Selector, selector_named, with_values
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.inputs.objects import is_frame
from patchmodel.scenario import Scenario

_MOST_DESCRIBED = 8


@dataclass(frozen=True, eq=False)
class ParameterTable:
    scenario: Scenario
    selectors: list[Selector]
    values: Floats  # by row and selector
    first_case: str | tuple[str, str] | None = None
    row_name: str = "parameters: row"
    first_number: int = 0  # of its rows, in messages

    def __len__(self) -> int:
        return len(self.values)

    def scenario_of(self, row: int) -> Scenario:
        with located(self.name_of(row)):
            varied = with_values(self.scenario, dict(zip(self.selectors, self.values[row], strict=True)))
            return with_first_case(varied, self.first_case)

    def describe(self, row: int) -> str:
        pairs = [f"{selector} = {value:g}" for selector, value in zip(self.selectors, self.values[row], strict=True)]
        return ", ".join(pairs if len(pairs) <= _MOST_DESCRIBED else [*pairs[:_MOST_DESCRIBED], "..."])

    def name_of(self, row: int) -> str:
        return f"{self.row_name} {row + self.first_number} ({self.describe(row)})"


def parameter_table(scenario: Scenario, table: Any) -> ParameterTable:
    """From a DataFrame or a dict of arrays. An array may have a column for each patch."""
    with located("parameters"):
        if not (is_frame(table) or isinstance(table, Mapping)) or not len(table.keys()):
            raise ScenarioError(
                f'found {quoted(table)}, but it must be a DataFrame or a dict of arrays, like {{"beta": [0.1, 0.2]}}.'
            )
        columns = [column for name, values in table.items() for column in _columns(scenario, name, values)]
        selectors, lengths = [selector for selector, _ in columns], [values.size for _, values in columns]
        check_selectors(selectors)
        if min(lengths) != max(lengths):
            short, long = (selectors[lengths.index(length)].parameter for length in (min(lengths), max(lengths)))
            raise ScenarioError(f"{long} has {max(lengths):,} values and {short} {min(lengths):,}. Give each as many.")
    return ParameterTable(scenario, selectors, np.column_stack([values for _, values in columns]))


def check_selectors(selectors: list[Selector]) -> None:
    earlier: dict[str, dict[str | None, Selector]] = {}
    for selector in selectors:
        by_patch = earlier.setdefault(selector.parameter, {})
        undone = next(iter(by_patch.values()), None) if selector.patch is None else by_patch.get(selector.patch)
        if undone == selector or (undone and not selector.relative):
            raise ScenarioError(f"{selector} would undo {undone}. Keep one.")
        by_patch[selector.patch] = selector


def _columns(scenario: Scenario, name: str, given: Any) -> list[tuple[Selector, Floats]]:
    selector, patches = selector_named(scenario, name), scenario.patches
    try:
        values = np.asarray(given)
        values = np.asarray(given, float) if values.dtype.kind in "iufO" else np.empty(0)
    except (TypeError, ValueError):
        values = np.empty(0)
    is_by_patch = values.ndim == 2 and values.shape[1] == len(patches) and selector.patch is None
    if not values.size or not (values.ndim == 1 or is_by_patch):
        raise ScenarioError(
            f"{name}: found {quoted(given)}, but it must have a number for each replicate, or for each replicate a "
            "row with one for each patch. For one value in all replicates, use scenario.with_parameters."
        )
    if (bad := ~np.isfinite(values)).any():
        raise ScenarioError(f"{name}: row {np.argwhere(bad)[0, 0]} is {values[bad][0]}. Give a finite number.")
    if is_by_patch:
        return [(selector._replace(patch=patch), values[:, k]) for k, patch in enumerate(patches)]
    return [(selector, values)]
