"""The spread between the patches in stochastic runs."""

from functools import partial

import numpy as np

from abm.engines.interface import Engine
from abm.engines.registry import make_engine
from abm.engines.trajectories import replicate_bytes
from abm.ensemble import capping, warn_of_capping
from abm.streams import streams
from experiments.cautions import reason_for
from experiments.running.chunks import Arrays
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import mean_estimate, proportion_estimate
from experiments.studies.sync.findings import RunsAtCoupling
from experiments.studies.sync.options import Options
from experiments.studies.sync.spread import Gauge
from experiments.theory.forecast import Forecast
from patchmodel import Scenario, ScenarioError
from patchmodel.scenario import system_of


def spread_in_runs(scenario: Scenario, gauge: Gauge, options: Options, runner: Runner) -> RunsAtCoupling:
    """Over the runs that have someone left to compare."""
    system, replicates = system_of(scenario), options.replicates
    try:
        engine = make_engine(options.engine or Forecast(scenario, None).engine(None), scenario)
        work, size = partial(_spreads, engine, gauge, runner.seed), replicate_bytes(system, scenario.times.size)
        rows = runner.rows(engine.name, f"{engine.name} runs", engine, work, range(replicates), size)
    except ScenarioError as error:
        if options.classes:  # a fault in the user's code is theirs to mend, and no reason to go on without runs
            raise
        return {"missing": reason_for(error, scenario)}
    warn_of_capping(capping(rows["capped"]), replicates, system.name, engine)
    left = rows["spread"][np.isfinite(rows["spread"])]
    return {"engine": engine.name, "spread": mean_estimate(left), "left": proportion_estimate(left.size, replicates)}


def _spreads(engine: Engine, gauge: Gauge, seed: int, numbers: range) -> Arrays:
    batch = engine.run(streams(seed, numbers))
    return {"spread": gauge.spread(batch.people, engine.scenario.times), "capped": batch.capped}
