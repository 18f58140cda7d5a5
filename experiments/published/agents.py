"""A model run as agents, beside its ODE."""

from dataclasses import dataclass

import xarray as xr

from experiments.comparison import figures
from experiments.comparison.study import run
from experiments.intervals import proportion_estimate
from experiments.output.document import Picture, percent, with_interval
from experiments.progress import Progress
from patchmodel import Scenario

REPLICATES = 200


@dataclass(frozen=True)
class Agents:
    seed: int
    workers: int
    progress: Progress

    def run(self, scenario: Scenario, engine: str = "binomial") -> xr.Dataset:
        return run(
            scenario,
            engines=engine,
            replicates=REPLICATES,
            seed=self.seed,
            workers=self.workers,
            trajectories=False,
            progress=self.progress,
        )

    def picture(self, name: str, scenario: Scenario, caption: str, engine: str = "binomial") -> Picture:
        results = self.run(scenario, engine)
        return Picture(name, figures.totals(results), f"{caption} {died_out(results)}")


def died_out(results: xr.Dataset) -> str:
    share = proportion_estimate(int(results["died_out"][0, -1]), REPLICATES)
    return f"Of {REPLICATES} runs, {with_interval(share, percent)} end with nobody infected."
