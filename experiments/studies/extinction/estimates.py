"""From the runs' outcomes to estimates, each with its confidence interval."""

import numpy as np
import xarray as xr

from experiments.running.outbreaks import EARLY, FADED, OUTBREAK, OUTCOMES, UNDECIDED, Followed, OutbreakRuns
from experiments.statistics.confidence_intervals import (
    BOUND,
    as_row,
    mean_estimate,
    median_estimate,
    proportion_estimate,
)
from experiments.studies.extinction.findings import Simulation
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.labels import coordinates


def early_findings(runs: OutbreakRuns) -> Simulation:
    """From all the runs, those that stopped at the threshold included."""
    early, undecided, faded, outbreak = (int(runs.counts[kind]) for kind in (EARLY, UNDECIDED, FADED, OUTBREAK))
    if runs.starts_as_outbreak:
        return {"died_out": proportion_estimate(faded, runs.total)}
    return {
        "died_out_early": proportion_estimate(early, runs.total),
        "undecided": proportion_estimate(undecided, runs.total),
        "outbreak": proportion_estimate(faded + outbreak, runs.total),
    }


def late_findings(followed: Followed) -> Simulation:
    """From the runs that were followed to their end."""
    outcome, alive = followed.outcome, followed.infected > 0
    return {
        "died_out": proportion_estimate(int((~alive).sum()), alive.size),
        "faded_out_given_outbreak": proportion_estimate(int((outcome == FADED).sum()), int((outcome >= FADED).sum())),
        "censored": int(alive.sum()),
        "median_time": median_estimate(lifetimes(followed)),
        "restricted_mean_time": mean_estimate(followed.time),
        "median_time_of_early_die_out": median_estimate(followed.time[outcome == EARLY]),
        "median_time_of_fade_out": median_estimate(followed.time[outcome == FADED]),
    }


def lifetimes(followed: Followed) -> Floats:
    return np.where(followed.infected > 0, np.inf, followed.time)


def survival(lifetimes: Floats, times: Floats) -> Floats:
    """By time and bound. All censoring is at the end, so the Kaplan-Meier estimate is a proportion."""
    alive = lifetimes.size - np.searchsorted(np.sort(lifetimes), times, side="right")
    return np.array([as_row(proportion_estimate(count, lifetimes.size)) for count in alive.tolist()])


def run_tables(scenario: Scenario, followed: Followed) -> xr.Dataset:
    runs, labels = followed.time.size, coordinates(scenario)
    by_patch = {
        "reached": [proportion_estimate(int(count), runs) for count in np.isfinite(followed.arrival).sum(axis=0)],
        "median_arrival": [median_estimate(times[np.isfinite(times)]) for times in followed.arrival.T],
        "faded_locally": [
            proportion_estimate(int(count), runs) for count in np.count_nonzero(followed.fade_outs, axis=0)
        ],
        "mean_fade_outs": [mean_estimate(counts) for counts in followed.fade_outs.T],
    }
    return xr.Dataset(
        {
            "fate": ("replicate", followed.outcome.astype(np.int8), {"meanings": ", ".join(OUTCOMES)}),
            "duration": ("replicate", followed.time),
            "censored": ("replicate", followed.infected > 0),
            "outbreak_time": ("replicate", followed.outbreak_time),
            "survival": (("time", "bound"), survival(lifetimes(followed), scenario.times)),
        }
        | {name: (("patch", "bound"), np.array(list(map(as_row, found)))) for name, found in by_patch.items()},
        coords={"replicate": np.arange(runs), "time": labels["time"], "patch": labels["patch"]} | BOUND,
    )
