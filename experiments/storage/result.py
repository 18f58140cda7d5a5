"""The Dataset that a study returns."""

from collections.abc import Callable
from importlib import import_module

import xarray as xr


class Result(xr.Dataset):
    """A Dataset like any other, but a notebook shows its findings."""

    __slots__ = ("_is_whole",)  # unset in whatever xarray derives from it, for which the findings need not hold

    def _repr_html_(self) -> str:
        data = super()._repr_html_()
        # Jupyter asks the object itself, so this is the one place that calls up to the front door.
        return import_module("epipatch.notebook").result_html(self, data) if hasattr(self, "_is_whole") else data


def as_result(results: xr.Dataset, close: Callable[[], None] | None = None) -> xr.Dataset:
    result = Result(results.data_vars, results.coords, results.attrs)
    result._is_whole = True
    result.set_close(close)
    return result
