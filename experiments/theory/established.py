"""What theory says of a disease once it is established: where it settles, and its most likely way to extinction."""

import math

import numpy as np

from experiments.cautions import reason_for
from ode_reference.dynamics.equations import Equations
from ode_reference.endemic.equilibrium import can_persist, endemic_equilibrium
from ode_reference.endemic.least_action import NoPath, Path, extinction_path
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.editing.seasons import season_of
from patchmodel.errors import joined
from patchmodel.importation import has_imports
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import windows_of
from patchmodel.scenario import spec_of, system_of


def require_lasting_conditions(scenario: Scenario) -> float | None:
    """Returns the period, if the rates have one. A mean time to extinction needs rates that stay, or that repeat."""
    system, spec = system_of(scenario), spec_of(scenario)
    if not (can_persist(system) or system.pulses):
        raise ScenarioError(
            f"{system.name}: persistence: nobody at risk is ever replaced, so the disease cannot become established. "
            "Add births or loss of immunity, or leave this option out."
        )
    season, end, scope = season_of(scenario), scenario.times[-1], Scope(spec, scenario.patches)
    later = season_of(scenario, begun=True) if season else None
    is_timed = [
        window.end < math.inf or bool(block.table) or (window.start > 0 and block.every is None)
        for block, window in zip(spec.interventions, windows_of(scope), strict=True)
    ]
    causes = {
        "series": spec.series,
        "transfers": spec.transfers,
        "interventions at fixed times": any(is_timed),
        "pulses that begin late": season and (not later or later.left_out != season.left_out),
        "rates that change with t and do not repeat": system.rates_use_t
        and not (season or spec.series or spec.transfers),
    }
    if found := [cause for cause, holds in causes.items() if holds]:
        raise ScenarioError(
            f"{system.name}: persistence: a mean time to extinction needs rates that stay as they are or repeat, and "
            f"there are {joined(found)}. Remove them, or see the survival curve of the runs up to {end:g}."
        )
    return season and season.period


class Established:
    """Rates that repeat are held at time 0 for the equilibrium, and then there is no path."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.period = scenario, require_lasting_conditions(scenario)
        self.system = system = system_of(scenario)
        with collected_warnings():
            self.endemic = endemic = endemic_equilibrium(scenario)
        self.people = system.initial if endemic is None else np.nan_to_num(endemic.people)
        self.path: Path | None = None
        obstacles = {
            "there are interventions, or rates that change with time": system.uses_time,
            "cases come from outside": has_imports(system, scenario.times[-1]),
            "there is environmental noise": system.has_noise,
            "cases differ in infectiousness": system.infectiousness,
            "there is no endemic equilibrium": endemic is None,
        }
        self.why_no_path = next(
            (f"the theory does not apply, as {why}." for why, holds in obstacles.items() if holds), ""
        )
        if endemic and not self.why_no_path:
            try:
                self.path = extinction_path(system, endemic)
            except NoPath as error:
                self.why_no_path = reason_for(error, scenario)

    @property
    def hosts(self) -> float:
        """In the first population."""
        return float(self.people[self.system.group_of_states == 0].sum())

    def events(self) -> tuple[float, float]:
        """How many there are in a unit of time, and for how long a case stays infected."""
        system, equations = self.system, Equations(self.system)
        people = self.people + 1e-9 * system.infected_states
        disease, movement = (flows.flows(people, 0) for flows in (equations.disease, equations.movement))
        is_case = np.append(system.case_states, False)  # OUTSIDE is the last index
        ending = disease[is_case[system.disease.source] & ~is_case[system.disease.target]].sum()
        lasts = people[system.case_states].sum() / ending if ending else self.scenario.times[-1]
        return float(disease.sum() + movement.sum()), float(lasts)
