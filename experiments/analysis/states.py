"""The disease-free and endemic equilibria, and each patch by itself."""

from typing import Any

import xarray as xr

from experiments.cautions import reason_for
from experiments.intervals import finite
from ode_reference.endemic.equilibrium import MOST_STATES, can_persist, endemic_equilibrium
from ode_reference.threshold.disease_free import At, uninfected_state
from ode_reference.threshold.growth import growth_rate
from ode_reference.threshold.invasion import has_imports, invasion
from ode_reference.threshold.local import local_numbers
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings
from patchmodel.editing.links import isolated
from patchmodel.scenario import system_of


def equilibria(scenario: Scenario, time: float) -> tuple[dict[str, Any], xr.Dataset]:
    system, found, tables = system_of(scenario), dict[str, Any](), xr.Dataset()

    def note(kind: str, people: Floats, **more: Any) -> None:
        tables[kind] = ("patch", "compartment"), system.tally(people)
        found[kind] = {
            "people": dict(zip(system.compartments, map(finite, tables[kind].values.sum(axis=0)), strict=True))
        } | more

    try:
        growth = growth_rate(invasion(scenario, "equilibrium", False, time))
        pace = 1e-9 * system.disease.constant_exit_rates(system.states).max()
        stability = "stable" if growth is None or growth < -pace else "unstable" if growth > pace else "neutral"
        people = uninfected_state(scenario, "equilibrium", None, time)
        note("disease_free", people, stability=stability, growth_rate=growth, period=None)
    except ScenarioError as error:
        found["disease_free"] = {"missing": reason_for(error, scenario)}
    if endemic := endemic_equilibrium(scenario, time):
        growth = None if endemic.leading is None else endemic.leading.real * (endemic.stability != "neutral")
        note("endemic", endemic.people, stability=endemic.stability, growth_rate=growth, period=endemic.period)
        if growth is None:
            found["endemic"]["missing"] = (
                f"the endemic state's stability is worked out for up to {MOST_STATES:,} equations."
            )
    else:
        impossible = "there is no endemic equilibrium, because nobody at risk is ever replaced."
        found["endemic"] = {"missing": "no endemic equilibrium was found." if can_persist(system) else impossible}
    return found | {"imports": has_imports(system, scenario.times[-1])}, tables


def patches_alone(scenario: Scenario, at: At, time: float) -> Floats:
    """Each patch's R0 with its own residents and no links. Raises ScenarioError if there is none."""
    with collected_warnings():  # of a scenario that is not the user's
        alone = isolated(scenario)
        return local_numbers(system_of(alone), invasion(alone, at, False, time))
