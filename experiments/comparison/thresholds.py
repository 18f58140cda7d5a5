"""R0 of the single patch, the aggregated model, the full model and its steps, where each applies."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import ode_reference
from experiments.analysis.response import Response
from experiments.cautions import caution, reason_for
from experiments.intervals import finite
from ode_reference.aggregation.reduction import single_patch
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import left_out
from patchmodel import Scenario, ScenarioError
from patchmodel.editing.selectors import before_interventions
from patchmodel.scenario import system_of

_STEP_TOLERANCE = 0.05
_MOST_TIMES = 8
_SAME_R0 = 0.01


def immunity_matters(scenario: Scenario, r0: float | None) -> bool:
    """Whether some start outside their susceptible class, such as the vaccinated, whom R0 would not show."""
    system = system_of(scenario)
    protected = system.tally(system.initial).any(axis=0) & ~system.infected
    protected[[group[0] for group in system.groups]] = False
    started = r0_as_started(scenario) if protected.any() else None
    return started is not None and (r0 is None or not math.isclose(started, r0, rel_tol=_SAME_R0))


def r0_as_started(scenario: Scenario) -> float | None:
    try:
        return finite(ode_reference.r0(scenario, at="initial", time=0))
    except ScenarioError:
        return None


def r0_findings(scenario: Scenario) -> dict[str, Any]:
    """With interventions they are those of time 0, and the full model's follows for the first few changes."""
    system = system_of(scenario)
    values, reasons = reproduction_numbers(scenario, time=0 if system.schedule else None)
    found: dict[str, Any] = {"r0": values, "r0_missing": reasons}
    if immunity_matters(scenario, values["full"]):
        found["r0_initial"] = r0_as_started(scenario)
    if not system.schedule:
        return found
    changes = system.schedule.changes_of_rates()
    later = [time for time in changes.tolist() if 0 < time < scenario.times[-1] and values["full"] is not None]
    shown = later[:: math.ceil(len(later) / _MOST_TIMES) or 1]
    by_time = [{"time": time, "r0": finite(Response(scenario, time=time).r0({}))} for time in shown]
    holds = "Each holds the rates as they are at time 0" + (", or at the time in its row" if by_time else "") + "."
    return found | {"r0_later": by_time, "r0_holds": holds + left_out(system)}


def reproduction_numbers(
    scenario: Scenario, *, at: At = "equilibrium", time: float | None = None, stepped: bool = True
) -> tuple[dict[str, float | None], dict[str, str]]:
    """Each R0, or None; and for each None, why."""
    r0 = partial(ode_reference.r0, at=at, time=time)
    kinds: dict[str, Callable[[], float]] = {
        "single_patch": lambda: r0(single_patch(before_interventions(scenario, time or 0))),
        "aggregated": lambda: r0(ode_reference.aggregate(before_interventions(scenario, time or 0))),
        "full": lambda: r0(scenario),
        "stepped": lambda: r0(scenario, stepped=True),
    }
    values: dict[str, Any] = dict.fromkeys(kinds)
    reasons = {}
    skipped = {"stepped": not stepped} | dict.fromkeys(["single_patch", "aggregated"], not isinstance(at, str))
    for kind, compute in kinds.items():
        if skipped.get(kind):
            continue
        try:
            values[kind] = compute()
        except ScenarioError as error:
            reasons[kind] = reason_for(error, scenario)
        if values[kind] == math.inf:
            values[kind], reasons[kind] = (
                None,
                "R0 is infinite, because some people stay infectious for ever.",
            )
    if values["full"] is not None and values["stepped"] is not None:
        _warn_of_step(scenario, values["full"], values["stepped"])
    return values, reasons


def _warn_of_step(scenario: Scenario, continuous: float, stepped: float) -> None:
    crosses = (continuous - 1) * (stepped - 1) < -1e-12
    if crosses or abs(stepped - continuous) > _STEP_TOLERANCE * continuous + 1e-12:
        caution(
            scenario,
            f"steps of {scenario.step:g} change R0 from {continuous:.4g} to "
            f"{stepped:.4g}{', which is on the other side of 1' * crosses}. The runs and the ODE will differ "
            "for that reason alone. Use a shorter time.step.",
        )
