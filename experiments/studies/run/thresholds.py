"""The R0 of each version of the model, and of each time at which interventions change it."""

import math

import numpy as np
import xarray as xr

from experiments.cautions import caution
from experiments.statistics.confidence_intervals import finite
from experiments.studies.run.findings import R0Findings
from experiments.theory.r0_response import Response
from experiments.theory.reproduction_numbers import (
    SAME_R0,
    by_strain,
    immunity_matters,
    r0_at_initial_state,
    r0_note,
    reproduction_numbers,
)
from experiments.theory.seasons import season_for, season_in_words
from ode_reference.threshold.basic_number import warn_of_doubtful_season
from ode_reference.threshold.invasion import left_out
from patchmodel import Scenario
from patchmodel.importation import has_imports
from patchmodel.scenario import spec_of, system_of

_MOST_TIMES = 8
_GROWTH = 1.5
_NOISE = "R0 and the ODE leave out the environmental noise."


def r0_findings(scenario: Scenario, period: float | None) -> R0Findings:
    if not scenario.infected or not (season := season_for(scenario, period)):
        return _with_rates_held(scenario)
    if period:
        warn_of_doubtful_season(scenario, season)
    values, reasons = reproduction_numbers(scenario, season=season)
    found: R0Findings = {"r0": values, "r0_missing": reasons, "r0_period": season.period, "period_given": bool(period)}
    found["r0_holds"] = season_in_words(season)
    if strains := by_strain(scenario, season=season):
        found["r0_by_strain"] = strains
    if system_of(scenario).has_noise:
        found["r0_note"] = _NOISE
    initial = r0_at_initial_state(scenario, season)
    if initial is not None and not math.isclose(initial, values["full"] or 0, rel_tol=SAME_R0):
        found["r0_initial"] = initial
    return found


def _with_rates_held(scenario: Scenario) -> R0Findings:
    """With interventions they are those of time 0, and the full model's follows for the first few changes."""
    system = system_of(scenario)
    values, reasons = reproduction_numbers(scenario, time=0 if system.schedule else None)
    found: R0Findings = {"r0": values, "r0_missing": reasons}
    if strains := by_strain(scenario):
        found["r0_by_strain"] = strains
    notes = [r0_note(scenario), system.has_noise and _NOISE]
    if any(notes):
        found["r0_note"] = " ".join(note for note in notes if note)
    if immunity_matters(scenario, values["full"]) or (values["full"] is None and spec_of(scenario).ageing):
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


def warn_of_growth_below_one(scenario: Scenario, found: R0Findings, ode: xr.DataArray) -> None:
    """Where nothing else explains it. Each population is judged alone, since one case may infect many vectors."""
    system, r0 = system_of(scenario), found["r0"]["full"]
    if r0 is None or r0 > 1 or system.uses_time or has_imports(system, scenario.times[-1]):
        return
    totals = ode.sum("patch").values
    cases = [totals[:, [k for k in group if system.cases[k]]].sum(axis=1) for group in system.groups]
    cases = [course for course in cases if course.any()]
    if cases and all(course.max() > _GROWTH * course[0] for course in cases):
        total = np.sum(cases, axis=0)
        caution(
            scenario,
            f"R0 is {r0:.4g}, yet the ODE's cases grow from {total[0]:,.4g} to {total.max():,.4g}. R0 speaks "
            "only of a few cases at the disease-free equilibrium, and this run starts too far from that.",
        )
