"""A model run as agents, beside its ODE."""

from dataclasses import dataclass

import xarray as xr

from experiments.frame.conduct import conduct
from experiments.reports.document import Picture, percent, with_interval
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import proportion_estimate
from experiments.studies.run import figures
from experiments.studies.run.options import Options
from experiments.studies.run.study import Run
from patchmodel import Scenario
from patchmodel.arrays import Floats

REPLICATES = 200


@dataclass(frozen=True)
class Agents:
    runner: Runner
    towns: Floats | None = None  # a user's data, to draw beside the runs of measles

    def run(self, scenario: Scenario, engine: str = "binomial") -> xr.Dataset:
        return conduct(
            Run, Options(scenario=scenario, engines=engine, replicates=REPLICATES, trajectories=False), self.runner
        )

    def picture(self, name: str, scenario: Scenario, caption: str, engine: str = "binomial") -> Picture:
        results = self.run(scenario, engine)
        return Picture(name, figures.totals(results), f"{caption} {died_out(results)}")


def died_out(results: xr.Dataset) -> str:
    ended = proportion_estimate(int(results["died_out"][0, -1]), REPLICATES)
    return f"Of {REPLICATES} runs, {with_interval(ended, percent)} end with nobody infected."
