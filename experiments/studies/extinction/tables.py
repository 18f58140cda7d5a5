"""The CSV files of `epipatch extinction`."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from experiments.running.outbreaks import OUTCOMES
from experiments.storage.spreadsheet import write_csv
from patchmodel.calendars import calendar_of

BY_PATCH = ["reached", "median_arrival", "faded_locally", "mean_fade_outs", "without_cases", "fade_out_rate"]


def write_tables(folder: Path, results: xr.Dataset) -> None:
    write_csv(results["branching"].to_dataframe("dies_out").reset_index(), folder / "theory.csv")
    if "risk" in results:
        risk = results[["risk", "risk_of_lasting"]].to_dataframe().reset_index()
        if calendar := calendar_of(results["introduced"].attrs):
            risk.insert(1, "date", list(map(calendar.words, risk["introduced"])))
        write_csv(risk, folder / "risk.csv")
    if "fate" not in results:
        return
    write_csv(_with_bounds(results, ["survival"]), folder / "survival.csv")
    write_csv(_with_bounds(results, [name for name in BY_PATCH if name in results]), folder / "patches.csv")
    runs = results[["fate", "duration", "censored", "outbreak_time"]].to_dataframe().reset_index()
    write_csv(runs.assign(fate=np.array(OUTCOMES)[runs["fate"]]), folder / "fates.csv")


def _with_bounds(results: xr.Dataset, names: list[str]) -> pd.DataFrame:
    columns = {
        name + suffix: results[name].sel(bound=bound, drop=True)
        for name in names
        for bound, suffix in (("estimate", ""), ("low", "_low"), ("high", "_high"))
    }
    return xr.Dataset(columns).to_dataframe().reset_index()
