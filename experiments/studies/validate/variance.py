"""The linear noise approximation's variance against that of the runs."""

import numpy as np
import xarray as xr

from experiments.cautions import reason_for
from experiments.statistics.confidence_intervals import estimate
from experiments.studies.validate.ensemble import Ensemble
from experiments.studies.validate.findings import Variance, VarianceRatio
from ode_reference.dynamics.linear_noise import total_variance
from patchmodel import Scenario, ScenarioError

_FEWEST_RUNS = 10


def variances(scenario: Scenario, ensemble: Ensemble) -> tuple[Variance, xr.Dataset]:
    """The approximation knows nothing of dying out, so it is set against the runs that did not."""
    runs = ensemble.survivors
    if runs.count < _FEWEST_RUNS:
        return {"missing": "too few runs are left, without those that died out, to compare variances."}, xr.Dataset()
    try:
        theory = total_variance(scenario, stepped=ensemble.step > 0)
    except ScenarioError as error:
        return {"missing": reason_for(error, scenario)}, xr.Dataset()
    observed, errors, ratios = runs.variance[:, 0], runs.error_of_variance[:, 0], dict[str, VarianceRatio]()
    for k, name in enumerate(scenario.compartments):
        time = int(theory.values[:, k].argmax())
        if predicted := float(theory[time, k]):
            ratio, margin = observed[time, k] / predicted, 1.96 * errors[time, k] / predicted
            ratios[name] = {
                "time": float(scenario.times[time]),
                "predicted": predicted,
                "ratio": estimate(ratio, max(ratio - margin, 0), ratio + margin, runs=runs.count),
            }
    tables = {"linear_noise_variance": theory.values, "variance": observed, "variance_error": errors}
    return {"compartments": ratios}, xr.Dataset({name: (theory.dims, np.array(data)) for name, data in tables.items()})
