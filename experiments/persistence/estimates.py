"""From the runs' fates to estimates, each with its interval."""

from typing import Any

import numpy as np
import xarray as xr

from abm.fates import Fates
from experiments.intervals import BOUND, as_row, mean_estimate, median_estimate, proportion_estimate
from experiments.persistence.runs import EARLY, FADED, FATES, OUTBREAK, UNDECIDED, Runs, fate_of
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.labels import coordinates


def early_findings(runs: Runs) -> dict[str, Any]:
    """From all the runs, those that stopped at the threshold included."""
    early, undecided, faded, outbreak = (int(runs.counts[fate]) for fate in (EARLY, UNDECIDED, FADED, OUTBREAK))
    if runs.starts_as_outbreak:
        return {"died_out": proportion_estimate(faded, runs.total)}
    return {
        "died_out_early": proportion_estimate(early, runs.total),
        "undecided": proportion_estimate(undecided, runs.total),
        "outbreak": proportion_estimate(faded + outbreak, runs.total),
    }


def late_findings(fates: Fates) -> dict[str, Any]:
    """From the runs that were followed to their end."""
    fate, alive = fate_of(fates), fates.infected > 0
    return {
        "died_out": proportion_estimate(int((~alive).sum()), alive.size),
        "faded_out_given_outbreak": proportion_estimate(int((fate == FADED).sum()), int((fate >= FADED).sum())),
        "censored": int(alive.sum()),
        "median_time": median_estimate(lifetimes(fates)),
        "restricted_mean_time": mean_estimate(fates.time),
        "median_time_of_early_die_out": median_estimate(fates.time[fate == EARLY]),
        "median_time_of_fade_out": median_estimate(fates.time[fate == FADED]),
    }


def lifetimes(fates: Fates) -> Floats:
    return np.where(fates.infected > 0, np.inf, fates.time)


def survival(lifetimes: Floats, times: Floats) -> Floats:
    """By time and bound. All censoring is at the end, so Kaplan and Meier's estimate is the plain share."""
    alive = lifetimes.size - np.searchsorted(np.sort(lifetimes), times, side="right")
    return np.array([as_row(proportion_estimate(count, lifetimes.size)) for count in alive.tolist()])


def run_tables(scenario: Scenario, fates: Fates) -> xr.Dataset:
    runs, labels = fates.time.size, coordinates(scenario)
    by_patch = {
        "reached": [proportion_estimate(int(count), runs) for count in np.isfinite(fates.arrival).sum(axis=0)],
        "median_arrival": [median_estimate(times[np.isfinite(times)]) for times in fates.arrival.T],
        "faded_locally": [proportion_estimate(int(count), runs) for count in np.count_nonzero(fates.fade_outs, axis=0)],
        "mean_fade_outs": [mean_estimate(counts) for counts in fates.fade_outs.T],
    }
    return xr.Dataset(
        {
            "fate": ("replicate", fate_of(fates).astype(np.int8), {"meanings": ", ".join(FATES)}),
            "duration": ("replicate", fates.time),
            "censored": ("replicate", fates.infected > 0),
            "outbreak_time": ("replicate", fates.outbreak_time),
            "survival": (("time", "bound"), survival(lifetimes(fates), scenario.times)),
        }
        | {name: (("patch", "bound"), np.array(list(map(as_row, found)))) for name, found in by_patch.items()},
        coords={"replicate": np.arange(runs), "time": labels["time"], "patch": labels["patch"]} | BOUND,
    )
