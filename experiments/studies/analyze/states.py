"""The disease-free and endemic equilibria, and each patch by itself."""

import numpy as np
import xarray as xr

from experiments.cautions import reason_for
from experiments.statistics.confidence_intervals import finite
from experiments.studies.analyze.findings import Equilibria, Equilibrium, Kind
from ode_reference.endemic.equilibrium import MOST_STATES, can_persist, endemic_equilibrium
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.growth import growth_rate
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.local import local_numbers, place_of_cases
from ode_reference.threshold.varying.periodic import PeriodicInvasion
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings
from patchmodel.editing.links import isolated
from patchmodel.editing.seasons import Season
from patchmodel.importation import has_imports
from patchmodel.labels import by_key
from patchmodel.scenario import system_of

_MOST_PATCHES = 200  # for a periodic R0 of each


def invasion_at(scenario: Scenario, at: At, time: float, season: Season | None) -> tuple[float | None, Floats]:
    """The growth rate of rare infection, and the disease-free state."""
    if season:
        periodic = PeriodicInvasion(season, at, None)
        return periodic.growth_rate(), periodic.people
    rare = invasion(scenario, at, False, time)
    assert rare.uninfected is not None
    return growth_rate(rare), rare.uninfected


def equilibria(scenario: Scenario, time: float, season: Season | None) -> tuple[Equilibria, xr.Dataset]:
    """With a `season`, the disease-free state is the periodic one at time 0, and there is no endemic equilibrium."""
    system, found, tables = system_of(scenario), dict[Kind, Equilibrium](), xr.Dataset()

    def note(
        kind: Kind, people: Floats, stability: str | None, growth_rate: float | None, period: float | None
    ) -> None:
        tables[kind] = ("patch", "compartment", *system.strata.keys), by_key(scenario, system.tally_by_stratum(people))
        totals = dict(zip(system.compartments, map(finite, system.tally(people).sum(axis=0)), strict=True))
        found[kind] = {"people": totals, "stability": stability, "growth_rate": growth_rate, "period": period}

    try:
        growth, people = invasion_at(scenario, "equilibrium", time, season)
        pace = 1e-9 * system.disease.constant_exit_rates(system.states).max()
        stability = "stable" if growth is None or growth < -pace else "unstable" if growth > pace else "neutral"
        note("disease_free", people, stability=stability, growth_rate=growth, period=None)
    except ScenarioError as error:
        found["disease_free"] = {"missing": reason_for(error, scenario)}
    if season:
        found["endemic"] = {
            "missing": "the disease-free state is that at the start of a period, and an endemic one needs rates that "
            "are held still, with --time."
        }
    elif endemic := endemic_equilibrium(scenario, time):
        growth = None if endemic.leading is None else endemic.leading.real
        if endemic.stability == "neutral":
            growth = 0.0
        note("endemic", endemic.people, stability=endemic.stability, growth_rate=growth, period=endemic.period)
        if growth is None:
            found["endemic"]["missing"] = (
                f"the endemic state's stability is worked out for up to {MOST_STATES:,} equations."
            )
    else:
        impossible = "there is no endemic equilibrium, because nobody at risk is ever replaced."
        none = "no endemic equilibrium was found."
        if system.has_thresholds:
            none += " A rate switches at a threshold, about which the ODE may go on swinging."
        found["endemic"] = {"missing": none if can_persist(system) else impossible}
    imports = has_imports(system, scenario.times[-1])
    return {"disease_free": found["disease_free"], "endemic": found["endemic"], "imports": imports}, tables


def patches_alone(scenario: Scenario, at: At, time: float, season: Season | None) -> Floats:
    """Each patch's R0 with its own residents and no links. Raises ScenarioError if there is none."""
    with collected_warnings():  # of a scenario that is not the user's
        alone = isolated(season.scenario if season else scenario)
        if not season:
            return local_numbers(system_of(alone), invasion(alone, at, False, time))
        if len(scenario.patches) > _MOST_PATCHES:
            raise ScenarioError(f"the periodic R0 of each patch is worked out for up to {_MOST_PATCHES} patches.")
        periodic, place = PeriodicInvasion(season._replace(scenario=alone), at, None), place_of_cases(system_of(alone))
        return np.array([periodic.r0(place == patch) for patch in range(len(scenario.patches))])
