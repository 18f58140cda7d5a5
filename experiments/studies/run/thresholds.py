"""The R0 of each version of the model, and of each time at which interventions change it."""

import math

from experiments.statistics.confidence_intervals import finite
from experiments.studies.run.findings import R0Findings
from experiments.theory.r0_response import Response
from experiments.theory.reproduction_numbers import immunity_matters, r0_at_initial_state, reproduction_numbers
from ode_reference.threshold.invasion import left_out
from patchmodel import Scenario
from patchmodel.scenario import system_of

_MOST_TIMES = 8


def r0_findings(scenario: Scenario) -> R0Findings:
    """With interventions they are those of time 0, and the full model's follows for the first few changes."""
    system = system_of(scenario)
    values, reasons = reproduction_numbers(scenario, time=0 if system.schedule else None)
    found: R0Findings = {"r0": values, "r0_missing": reasons}
    if immunity_matters(scenario, values["full"]):
        found["r0_initial"] = r0_at_initial_state(scenario)
    if not system.schedule:
        return found
    changes = system.schedule.changes_of_rates()
    later = [time for time in changes.tolist() if 0 < time < scenario.times[-1] and values["full"] is not None]
    shown = later[:: math.ceil(len(later) / _MOST_TIMES) or 1]
    found["r0_later"] = [{"time": time, "r0": finite(Response(scenario, time=time).r0({}))} for time in shown]
    holds = "Each holds the rates as they are at time 0" + (", or at the time in its row" if shown else "") + "."
    found["r0_holds"] = holds + left_out(system)
    return found
