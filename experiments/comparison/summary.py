"""From an ensemble's trajectories to its statistics and findings."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from experiments.intervals import share_interval

QUANTILES = {"q025": 0.025, "q250": 0.25, "q500": 0.5, "q750": 0.75, "q975": 0.975}
STATISTICS = ["mean", "sd", *QUANTILES]
_EXAMPLES = 30
_ROWS_AT_ONCE = 200_000
_VALUES_AT_ONCE = 5_000_000


def summarise(runs: xr.Dataset, infected: list[str]) -> xr.Dataset:
    """The quantiles of a sum do not follow from those of its parts, so each sum has its own."""
    people, incidence = runs["people"], runs["incidence"]
    sick = sum(
        (people.sel(compartment=name, drop=True) for name in infected),
        0 * people[..., 0].drop_vars("compartment"),
    )
    all_sick = sick.sum("patch")
    # Imported cases can bring a disease back, so a run has died out only once it stays free to the end.
    gone = np.logical_and.accumulate(all_sick.values[:, ::-1] == 0, axis=1)[:, ::-1]
    return xr.Dataset(
        {
            "summary": _statistics(people),
            "total": _statistics(people.sum("patch")),
            "infected": _statistics(sick),
            "infected_total": _statistics(all_sick),
            "incidence_summary": _statistics(incidence),
            "incidence_total": _statistics(incidence.sum("patch")),
            "arrival": (
                "patch",
                np.sort(arrival_times(sick.values, people["time"].values), axis=0)[(len(people) - 1) // 2],
            ),
            "died_out": ("time", gone.sum(axis=0)),
            "examples": all_sick[:_EXAMPLES].rename(replicate="example"),
        }
    )


def arrival_times(infected: np.ndarray, times: np.ndarray) -> np.ndarray:
    """From (..., time, patch): the first output time with a whole infected person there, or infinity."""
    present = infected >= 1
    return np.where(present.any(axis=-2), times[present.argmax(axis=-2)], np.inf)


def _statistics(runs: xr.DataArray) -> xr.DataArray:
    replicates = len(runs)
    columns = runs.to_numpy().reshape(replicates, -1)
    values = np.full((len(STATISTICS), columns.shape[1]), np.nan)
    width = max(1, _VALUES_AT_ONCE // replicates)
    for first in range(0, columns.shape[1], width):
        block, into = (
            columns[:, first : first + width].T.astype(float, order="C"),
            values[:, first : first + width],
        )
        into[0] = block.mean(axis=1)
        if replicates > 1:
            into[1] = block.std(axis=1, ddof=1)
        into[2:] = np.quantile(block, list(QUANTILES.values()), axis=1)
    coords = {"statistic": STATISTICS} | {dim: runs[dim] for dim in map(str, runs.dims[1:])}
    return xr.DataArray(values.reshape(len(STATISTICS), *runs.shape[1:]), coords, dims=list(coords))


def engine_findings(results: xr.Dataset) -> dict[str, Any]:
    """For one engine: how many runs died out, and how far each compartment's mean total is from the ODE."""
    replicates, count = int(results.attrs["replicates"]), int(results["died_out"][-1])
    ode = results["ode"].sum("patch")
    gap = results["total"].sel(statistic="mean") - ode
    error = results["total"].sel(statistic="sd") / np.sqrt(replicates)

    def gap_at(time: int, k: int) -> dict[str, float | None]:
        peak = float(ode[:, k].max())
        return {
            "time": float(gap["time"][time]),
            "gap": float(gap[time, k]),
            "standard_error": float(error[time, k]) if replicates > 1 else None,
            "share_of_peak": abs(float(gap[time, k])) / peak if peak else None,
        }

    return {
        "died_out": {
            "runs": count,
            "share": count / replicates,
            "interval": share_interval(count, replicates),
            "median_time": float(results["time"][int(np.argmax(2 * results["died_out"].values >= count))])
            if count
            else None,
        },
        "gap_to_ode": {
            str(name): {"largest": gap_at(int(np.abs(gap.values[:, k]).argmax()), k), "at_end": gap_at(-1, k)}
            for k, name in enumerate(results["compartment"].values)
        },
    }


def tidy(statistics: xr.DataArray, ode: xr.DataArray) -> Iterator[pd.DataFrame]:
    """In parts, since a country's table has millions of rows."""
    table, times = statistics.to_dataset("statistic").assign(ode=ode), 1 + _ROWS_AT_ONCE // max(ode[0].size, 1)
    for engine, first in product(range(table.sizes["engine"]), range(0, len(ode), times)):
        part = table.isel(engine=[engine], time=slice(first, first + times))
        yield part.to_dataframe(["engine", *map(str, ode.dims)]).reset_index()
