"""A series' values, by time and patch."""

from collections.abc import Sequence

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, listed
from patchmodel.option_checks import require_in_order
from patchmodel.resolve.names import unknown_patch
from patchmodel.schema import Series


def series_values(series: Series, patches: Sequence[str]) -> Floats:
    """By time, with a column for each patch or one for all."""
    columns = [series.values]
    if isinstance(series.values, dict):
        if unknown := series.values.keys() - set(patches):
            raise ScenarioError(f"values: {unknown_patch(min(unknown), patches)}")
        if absent := [name for name in patches if name not in series.values]:
            raise ScenarioError(f"values: there are none for {listed(absent)}. Give a list for each patch.")
        columns = [series.values[name] for name in patches]
    if any(len(column) != len(series.times) for column in columns):
        raise ScenarioError(f"values: give {len(series.times):,} values, one for each time.")
    require_room(len(series.times), len(columns))
    require_in_order("times", series.times)
    return np.array(columns, float).T


def require_room(times: int, patches: int) -> None:
    if times * patches > limits.SERIES_VALUES:
        raise ScenarioError(
            f"{times:,} times in {patches:,} patches are more than the limit of {limits.SERIES_VALUES:,} values. "
            "Use fewer times, and the same in every patch."
        )


def interpolated(times: Sequence[float] | Floats, values: Floats, between: str, wanted: Floats) -> Floats:
    """One column, at other times. The first value holds before its time, and the last after."""
    if between == "linear":
        return np.interp(wanted, times, values)
    return values[(np.searchsorted(times, wanted, side="right") - 1).clip(0)]


def values_at(series: Series, patches: Sequence[str], time: float) -> Floats:
    columns = series_values(series, patches).T
    return np.concatenate([interpolated(series.times, column, series.between, np.array([time])) for column in columns])
