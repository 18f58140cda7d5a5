"""The disease-free and endemic equilibria, and each patch by itself."""

import xarray as xr

from experiments.cautions import reason_for
from experiments.statistics.confidence_intervals import finite
from experiments.studies.analyze.findings import Equilibria, Equilibrium, Kind
from ode_reference.endemic.equilibrium import MOST_STATES, can_persist, endemic_equilibrium
from ode_reference.threshold.disease_free import At, uninfected_state
from ode_reference.threshold.growth import growth_rate
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.local import local_numbers
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings
from patchmodel.editing.links import isolated
from patchmodel.importation import has_imports
from patchmodel.labels import by_key
from patchmodel.scenario import system_of


def equilibria(scenario: Scenario, time: float) -> tuple[Equilibria, xr.Dataset]:
    system, found, tables = system_of(scenario), dict[Kind, Equilibrium](), xr.Dataset()

    def note(
        kind: Kind, people: Floats, stability: str | None, growth_rate: float | None, period: float | None
    ) -> None:
        tables[kind] = ("patch", "compartment", *system.strata.keys), by_key(scenario, system.tally_by_stratum(people))
        totals = dict(zip(system.compartments, map(finite, system.tally(people).sum(axis=0)), strict=True))
        found[kind] = {"people": totals, "stability": stability, "growth_rate": growth_rate, "period": period}

    try:
        growth = growth_rate(invasion(scenario, "equilibrium", False, time))
        pace = 1e-9 * system.disease.constant_exit_rates(system.states).max()
        stability = "stable" if growth is None or growth < -pace else "unstable" if growth > pace else "neutral"
        people = uninfected_state(scenario, "equilibrium", None, time)
        note("disease_free", people, stability=stability, growth_rate=growth, period=None)
    except ScenarioError as error:
        found["disease_free"] = {"missing": reason_for(error, scenario)}
    if endemic := endemic_equilibrium(scenario, time):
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


def patches_alone(scenario: Scenario, at: At, time: float) -> Floats:
    """Each patch's R0 with its own residents and no links. Raises ScenarioError if there is none."""
    with collected_warnings():  # of a scenario that is not the user's
        alone = isolated(scenario)
        return local_numbers(system_of(alone), invasion(alone, at, False, time))
