"""The scenario as the sliders have it, with what is quick to work out."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import ode_reference
from abm.engines.mesa.model_class import ModelClass
from experiments.cautions import reason_for
from experiments.reports.document import number, percent, sentence
from experiments.theory.seasons import r0_of, season_for, season_in_words
from ode_reference.threshold.invasion import WITHOUT_TRANSFERS, held_at
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.scenario import spec_of, system_of

# Each page has threads of its own. Neither LSODA nor matplotlib's settings can be shared.
one_at_a_time = threading.RLock()


class Theory(NamedTuple):
    scenario: Scenario
    r0: str
    extinction: str
    notes: list[str]
    model_class: ModelClass | None = None  # the user's, with the sliders' values


def work_out(base: Scenario, values: Mapping[str, Any], size: Any, model_class: ModelClass | None = None) -> Theory:
    """Raises ScenarioError if the values are not valid."""
    with one_at_a_time, collected_warnings() as notes:
        if model_class:
            model_class = model_class.with_values({key: values[key] for key in values.keys() & model_class.parameters})
            values = {key: value for key, value in values.items() if key in spec_of(base).parameters}
        scenario = base.with_parameters(values).scaled(size) if values or size != 1 else base
        system, r0, extinction, reasons = system_of(scenario), "n/a", "n/a", []
        season = None
        for phase in system.phases:
            system.rates(phase, system.initial, 0)  # refuses those that are impossible from the start
        try:
            season = season_for(scenario)
            r0 = number(r0_of(scenario, season) if season else ode_reference.r0(scenario, time=0))
        except ScenarioError as error:
            reasons.append(sentence(reason_for(error, scenario)))
        try:
            extinction = _extinction(scenario)
        except ScenarioError as error:
            reasons.append(sentence(reason_for(error, scenario)))
    if season:
        reasons.append(season_in_words(season))
    elif system.uses_time:
        reasons.append(f"For R0, {held_at(system, 0)}")
        notes = [note for note in notes if not note.endswith(WITHOUT_TRANSFERS)]  # which that has said
    if model_class:
        reasons.append(f"These and the ODE know only the scenario, and nothing of what {model_class.name} adds.")
    return Theory(scenario, r0, extinction, list(dict.fromkeys(reasons + notes)), model_class)


def _extinction(scenario: Scenario) -> str:
    """Of one case, in the range over where and how it starts, and of the initial cases together."""
    system = system_of(scenario)
    probabilities = ode_reference.extinction_probability(
        scenario, at="initial", introduced=0 if system.uses_time else None
    )
    low, high, cases = (
        percent(float(probabilities.min())),
        percent(float(probabilities.max())),
        system.initial[system.infected_states].sum(),
    )
    one = low if low == high else f"{low} to {high}"
    together = probabilities.attrs["from_initial"]
    initial = "below 0.01%" if together < 1e-4 else percent(together)
    if not cases or (cases == 1 and low == high):
        return f"{one} for one case"
    return f"{initial} for the {'first case' if cases == 1 else f'{number(cases)} first cases'}; {one} for any one case"
