"""From each run's outcomes to each parameter set's estimates."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from experiments.running.outcome_names import by_group
from experiments.statistics.confidence_intervals import BOUND, as_row, mean_estimate, proportion_estimate
from experiments.theory.expectation import early_die_out
from patchmodel.arrays import Floats

_OUTCOMES = ("died_out_early", "died_out", "final_size", "peak", "peak_time", "patches_reached")
_AMONG_OUTBREAKS = {"outbreak_size": "final_size", "outbreak_peak_time": "peak_time", "outbreak_spread": "spread"}
_COUNTED = {"died_out_early", "died_out", "outbreak_spread", "persisted"}
PROPORTIONS = {*_COUNTED, "without_cases"}
LASTING = ("extinction_time", "persisted", "without_cases", "fade_out_rate", "persistence_time")


def estimates(
    runs: xr.Dataset, thresholds: np.ndarray, end: float, persists_for: float | None, persistence: Floats | None
) -> xr.Dataset:
    """`persistence` has its estimates already, by set and bound."""
    tables = {str(name): table.values for name, table in runs.items()}
    outbreak = tables["peak"] >= thresholds[:, None]
    tables["died_out_early"] = early_die_out(tables["died_out"], tables["peak"], thresholds[:, None])
    if "lifetime" in tables:
        tables["extinction_time"] = tables["lifetime"].clip(max=end)
    if persists_for:
        tables["persisted"] = tables["lifetime"] > persists_for
    if persistence is not None:
        tables["persistence_time"] = persistence
    outcomes = [*_OUTCOMES, *_AMONG_OUTBREAKS, *by_group(runs), *[name for name in LASTING if name in tables]]

    def row(name: str, k: int) -> Floats:
        if name == "persistence_time":
            return tables[name][k]
        sample = tables[_AMONG_OUTBREAKS[name]][k, outbreak[k]] if name in _AMONG_OUTBREAKS else tables[name][k]
        return as_row(
            proportion_estimate(int(sample.sum()), sample.size) if name in _COUNTED else mean_estimate(1.0 * sample)
        )

    values = np.array([[row(name, k) for name in outcomes] for k in range(thresholds.size)])
    variables = {"estimate": (("set", "outcome", "bound"), values), "outbreaks": ("set", outbreak.sum(axis=1))}
    return xr.Dataset(variables, {"outcome": outcomes} | BOUND)


def as_table(results: xr.Dataset) -> pd.DataFrame:
    """One row for each set."""
    columns = {
        name: results[name].values for name in ("r0", "branching", "branching_settled", "threshold", "outbreaks")
    }
    for name in results["outcome"].values.tolist():
        bounds = results["estimate"].sel(outcome=name).values.T
        columns |= dict(zip([name, f"{name}_low", f"{name}_high"], bounds, strict=True))
    names = results["parameter"].values.tolist()
    taken = {"set", *columns}
    headers = [f"parameter {name}" if name in taken else name for name in names]
    return pd.DataFrame(
        {"set": results["set"].values} | dict(zip(headers, results["value"].values.T, strict=True)) | columns
    )


def cases_table(results: xr.Dataset, keys: Iterable[str]) -> pd.DataFrame:
    """The mean final size in each group, with its confidence interval."""
    rows = [
        [number, key, label, *as_row(mean_estimate(1.0 * runs))]
        for key in keys
        for number, by_label in zip(results["set"].values, results[f"cases_by_{key}"].values, strict=True)
        for label, runs in zip(results[key].values, by_label.T, strict=True)
    ]
    return pd.DataFrame(rows, columns=["set", "key", "label", "final_size", "final_size_low", "final_size_high"])
