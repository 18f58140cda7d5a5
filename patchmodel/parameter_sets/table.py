"""A table of parameter values, with a row for each set."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.editing.first_case import with_first_case
from patchmodel.editing.resizing import resized
from patchmodel.editing.selectors import (
    Selector,
    class_values,
    idle_selectors,
    selector_named,
    warn_of_idle,
    with_values,
)
from patchmodel.errors import ScenarioError, counted, listed, located, quoted
from patchmodel.inputs.objects import has_labels, is_data_array, is_frame
from patchmodel.scenario import Scenario, spec_of, without_dates

SIZE = "size"
_MOST_DESCRIBED = 8


@dataclass(frozen=True, eq=False)
class ParameterTable:
    scenario: Scenario
    selectors: list[Selector]
    values: Floats  # by row and selector
    first_case: str | tuple[str, str] | None = None
    row_name: str = "parameters: row"
    first_number: int = 0  # of its rows, in messages
    of_class: Mapping[str, Any] = field(default_factory=dict)  # the parameters of a user's class, with their values
    _latest: dict[int, Scenario] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def scenario_selectors(self) -> list[Selector]:
        return [selector for selector in self.selectors if selector.parameter in spec_of(self.scenario).parameters]

    def is_size(self, selector: Selector) -> bool:
        """Whether it is the factor on the population, and no parameter of that name."""
        return selector.parameter == SIZE and SIZE not in spec_of(self.scenario).parameters | dict(self.of_class)

    def scenario_of(self, row: int) -> Scenario:
        """Making one costs as much as a hundred small runs, and several callers in turn want the first."""
        if (known := self._latest.get(row)) is not None:
            return known
        with located(self.name_of(row)):
            settings = self._settings(row)
            varied = with_values(self.scenario, {selector: settings[selector] for selector in self.scenario_selectors})
            for selector in filter(self.is_size, self.selectors):
                varied = resized(varied, settings[selector])
            scenario = with_first_case(varied, self.first_case)
        object.__setattr__(self, "_latest", {row: scenario})
        return scenario

    def warn_of_idle(self, selectors: Sequence[Selector], first: int = 0) -> None:
        """A column that acts in the first row or the last is not idle."""
        selectors = [selector for selector in selectors if not self.is_size(selector)]
        if idle_selectors(self.scenario_of(first), selectors):
            warn_of_idle(self.scenario_of(len(self) - 1), selectors)

    def class_values(self, row: int) -> dict[str, Any]:
        return class_values(self.of_class, self._settings(row))

    def _settings(self, row: int) -> dict[Selector, float]:
        return dict(zip(self.selectors, self.values[row].tolist(), strict=True))

    def describe(self, row: int) -> str:
        pairs = [f"{selector} = {value:g}" for selector, value in zip(self.selectors, self.values[row], strict=True)]
        return ", ".join(pairs if len(pairs) <= _MOST_DESCRIBED else [*pairs[:_MOST_DESCRIBED], "..."])

    def name_of(self, row: int) -> str:
        return f"{self.row_name} {row + self.first_number} ({self.describe(row)})"


def parameter_table(scenario: Scenario, table: Any, of_class: Mapping[str, Any] | None = None) -> ParameterTable:
    """From a DataFrame or a dict of arrays. An array may have a column for each patch."""
    of_class = of_class or {}
    with located("parameters"):
        if not (is_frame(table) or isinstance(table, Mapping)) or not len(table.keys()):
            raise ScenarioError(
                f'found {quoted(table)}, but it must be a DataFrame or a dict of arrays, like {{"beta": [0.1, 0.2]}}.'
            )
        named = [
            (name, values.to_pandas() if is_data_array(values) and values.ndim <= 2 else values)
            for name, values in table.items()
        ]
        columns = [column for name, values in named for column in _columns(scenario, name, values, of_class)]
        selectors, lengths = [selector for selector, _ in columns], [values.size for _, values in columns]
        check_selectors(selectors)
        if min(lengths) != max(lengths):
            short, long = (selectors[lengths.index(length)].parameter for length in (min(lengths), max(lengths)))
            raise ScenarioError(f"{long} has {max(lengths):,} values and {short} {min(lengths):,}. Give each as many.")
        _check_row_labels(dict(named))
    return ParameterTable(scenario, selectors, np.column_stack([values for _, values in columns]), of_class=of_class)


def check_selectors(selectors: list[Selector]) -> None:
    earlier: dict[str, dict[str | None, Selector]] = {}
    for selector in selectors:
        by_patch = earlier.setdefault(selector.parameter, {})
        undone = next(iter(by_patch.values()), None) if selector.patch is None else by_patch.get(selector.patch)
        if undone == selector or (undone and not selector.relative):
            remedy = "Keep one." if undone == selector else f"Keep one, or put {selector} first."
            raise ScenarioError(f"{selector} would undo {undone}. {remedy}")
        by_patch[selector.patch] = selector


def _columns(scenario: Scenario, name: str, given: Any, of_class: Mapping[str, Any]) -> list[tuple[Selector, Floats]]:
    selector, patches = selector_named(scenario, name, of_class), scenario.patches
    with located(name):
        values = _numbers(without_dates(scenario, "its values", given) if spec_of(scenario).time.start else given)
        if values.ndim == 1:
            return [(selector, values)]
        has_one_value = selector.patch is not None or selector.parameter in of_class
        if has_one_value or values.shape[1] != len(patches):
            raise ScenarioError(
                f"it has {counted(values.shape[1], 'column')}, but {1 if has_one_value else len(patches):,} would "
                "fit. Give a number for each replicate, or a column for each patch."
            )
        labels = _patch_labels(given, patches)
    return [(selector._replace(patch=patch), values[:, labels.index(patch)]) for patch in patches]


def _numbers(given: Any) -> Floats:
    """By row, and perhaps by patch."""
    try:
        cells = np.ma.asarray(given)
    except ValueError:  # its rows differ in length
        cells = np.ma.empty(0)
    if not cells.size or cells.ndim not in (1, 2):
        raise ScenarioError(
            f"found {quoted(given)}, but it must have a number for each replicate, or for each replicate a "
            "row with one for each patch. For one value in all replicates, use scenario.with_parameters."
        )
    if cells.dtype.kind not in "iuf":
        cells = np.ma.asarray(given, object)  # as they were given: one text in a list turns all into text
        for place, cell in np.ndenumerate(cells.filled(np.nan)):
            if isinstance(cell, bool) or not isinstance(cell, Real | Decimal) or _is_too_large(cell):
                raise ScenarioError(f"row {place[0]} is {quoted(cell)}. Give a number for each replicate.")
    values = np.ma.filled(cells.astype(float), np.nan)
    if (bad := ~np.isfinite(values)).any():
        raise ScenarioError(f"row {np.argwhere(bad)[0, 0]} is {values[bad][0]}. Give a finite number.")
    return values


def _is_too_large(number: object) -> bool:
    return isinstance(number, int) and abs(number) > sys.float_info.max


def _patch_labels(given: Any, patches: Sequence[str]) -> list[str]:
    """Labelled columns are matched by name, and others by position."""
    if not is_frame(given) or not has_labels(given.columns):
        return list(patches)
    labels = list(map(str, given.columns))
    if missing := [patch for patch in patches if patch not in labels]:
        raise ScenarioError(f"it has no column for {listed(missing)}. Name each column after its patch.")
    return labels


def _check_row_labels(table: Mapping[str, Any]) -> None:
    labelled = {name: values.index for name, values in table.items() if hasattr(values, "iloc")}
    for (name, index), (other, others_index) in pairwise(labelled.items()):
        if not index.equals(others_index):
            raise ScenarioError(f"{name} and {other} label their rows differently. Put them in one DataFrame.")
