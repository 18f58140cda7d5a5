"""R0 counted from simulated cases, beside the theory's values."""

import math
from functools import partial

import numpy as np
import xarray as xr

from abm.engines.registry import Choice, make_engine
from abm.offspring import GENERATIONS, Lineages
from experiments.cautions import caution, reason_for
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import as_row, estimate, mean_estimate, proportion_estimate
from experiments.studies.validate.ensemble import Ensemble, gather
from experiments.studies.validate.findings import AliveAtEnd, MeasuredR0
from experiments.theory.reproduction_numbers import reproduction_numbers
from experiments.theory.seasons import season_for
from ode_reference.aggregation.reduction import single_patch
from ode_reference.dynamics.solution import people_over_time
from ode_reference.threshold.disease_free import uninfected_state
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.reproduction import typical_cases
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.importation import has_imports
from patchmodel.scenario import system_of

_LINEAGES, _CASES = 32, 1000
_POOLED_RUNS = 200


def measured_r0(scenario: Scenario, stepped: bool, runner: Runner) -> MeasuredR0:
    values, reasons = reproduction_numbers(scenario, season=season_for(scenario))
    found: MeasuredR0 = {"theory": values, "step": scenario.step, "measured": None}
    system, kind = system_of(scenario), "stepped" if stepped else "full"
    predicted = values[kind]
    if not predicted:
        return found | {"missing": reasons.get(kind, "R0 is 0, so there are no cases to count.")}
    if system.uses_time or has_imports(system, scenario.times[-1]):
        why = "the model changes with time" if system.uses_time else "imported cases would be counted as offspring"
        return found | {"missing": f"R0 is not measured, because {why}."}
    uninfected = uninfected_state(scenario, "equilibrium", scenario.step if stepped else None, 0)
    mix = typical_cases(invasion(scenario, "equilibrium", stepped, 0), predicted)
    engine, cases = "binomial" if stepped else "gillespie", _CASES * min(math.ceil(1 / predicted), 100)
    lineages = Lineages(scenario, engine, uninfected, mix, cases)
    work, size = partial(lineages.grow, runner.seed), lineages.engine.state_bytes
    grown = runner.rows("lineages", "Counting cases", lineages.engine, work, range(_LINEAGES), size)
    factors, unfinished = grown["factor"], grown["unfinished"].mean()
    if unfinished > 1e-4:
        caution(scenario, f"{unfinished:.2%} of the cases in the measured R0 were still infected when counting ended.")
    # The product over the generations is unbiased, so the root is taken last.
    measured = estimate(*as_row(mean_estimate(factors)) ** (1 / GENERATIONS), runs=_LINEAGES)
    return found | {"measured": measured, "engine": engine, "cases": cases * _LINEAGES * GENERATIONS}


def measured_r0_of_class(scenario: Scenario, engine: Choice, runner: Runner) -> MeasuredR0:
    from experiments.studies.validate.agents_r0 import counted_from_agents  # it needs Mesa

    theory = reproduction_numbers(scenario, season=season_for(scenario))[0]
    found: MeasuredR0 = {"theory": theory, "step": scenario.step, "measured": None}
    if system_of(scenario).uses_time:
        return found | {"missing": "R0 is not measured, because the model changes with time."}
    try:
        return {**found, **counted_from_agents(scenario, engine, found["theory"]["stepped"], runner)}
    except ScenarioError as error:
        return found | {"missing": reason_for(error, scenario)}


def pooled_runs(scenario: Scenario, full: Ensemble, runner: Runner) -> tuple[AliveAtEnd, xr.Dataset]:
    """The same people in a single patch, to show what moving between patches does to the disease."""
    if len(scenario.patches) == 1 or not scenario.infected:
        return {}, xr.Dataset()
    try:
        pooled = single_patch(scenario)
        with collected_warnings():  # of a scenario that is not the user's
            ode, replicates = people_over_time(pooled).values, min(full.everyone.count, _POOLED_RUNS)
            runs = gather(make_engine("binomial", pooled), ode, replicates, runner.part("single-patch"))
    except ScenarioError as error:
        return {"missing": reason_for(error, scenario)}, xr.Dataset()
    found: AliveAtEnd = {
        "full": proportion_estimate(full.alive_at_end, full.everyone.count),
        "single_patch": proportion_estimate(runs.alive_at_end, runs.everyone.count),
    }
    dims = "time", "compartment"
    return found, xr.Dataset(
        {"single_patch_ode": (dims, ode[:, 0]), "single_patch_mean": (dims, np.array(runs.everyone.mean[:, 0]))}
    )
