"""The spread between the patches in stochastic runs."""

from typing import Any

import numpy as np

from abm.engine import make_engine, replicate_bytes
from abm.ensemble import capping, warn_of_capping
from abm.scheduling import run_batches
from experiments.cautions import reason_for
from experiments.intervals import mean_estimate, proportion_estimate
from experiments.persistence.forecast import Forecast
from experiments.progress import Progress
from experiments.synchrony.spread import Gauge
from patchmodel import Scenario, ScenarioError
from patchmodel.scenario import system_of


def spread_in_runs(
    scenario: Scenario, gauge: Gauge, options: dict[str, Any], workers: int, progress: Progress
) -> dict[str, Any]:
    """Over the runs that have someone left to compare."""
    system, replicates = system_of(scenario), options["replicates"]
    spreads, capped = [], []
    try:
        engine = make_engine(options["engine"] or Forecast(scenario, None).engine(None), scenario, "place")
        advance, size = progress(f"{engine.name} runs", replicates), replicate_bytes(system, scenario.times.size)
        for done, batch in run_batches(engine, engine.run, options["seed"], range(replicates), workers, size):
            spreads.append(gauge.spread(batch.people, scenario.times))
            capped.append(batch.capped)
            advance(len(done))
    except ScenarioError as error:
        return {"missing": reason_for(error, scenario)}
    warn_of_capping(capping(np.concatenate(capped)), replicates, system.name, engine)
    left = (found := np.concatenate(spreads))[np.isfinite(found)]
    return {"engine": engine.name, "spread": mean_estimate(left), "left": proportion_estimate(left.size, replicates)}
