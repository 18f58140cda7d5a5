"""The scenario with a selector for its coupling, and with its patches made slightly unequal."""

import numpy as np

from experiments.theory.measures import Measure
from patchmodel import Scenario
from patchmodel.editing.selectors import Selector, selector_named, times, unused_name, without_step
from patchmodel.errors import located
from patchmodel.scenario import revised, spec_of


def with_coupling(scenario: Scenario, name: str | None) -> tuple[Scenario, Selector, str] | None:
    """By default the parameter that is every rate of travel, or else a factor on all travel. None without travel."""
    spec = spec_of(scenario)
    rates = {block.rate for block in spec.migration} | {trip.leave for trip in spec.commuting}
    if name is None and not rates:
        return None
    if name is None and not (len(rates) == 1 and rates <= set(spec.parameters)):
        return *Measure(["travel"]).applied(scenario), "Factor on all travel"
    with located("coupling"):
        selector = selector_named(scenario, str(rates.pop()) if name is None else name).keeping_differences(scenario)
    return without_step(scenario), selector, selector.label


def perturbed(scenario: Scenario, size: float, seed: int) -> Scenario:
    """Each transition's rate in each patch is multiplied by 1 + size a, for an a drawn evenly from -1 to 1."""
    if not size:
        return scenario
    document, rng = spec_of(scenario).document(), np.random.default_rng([seed, 1])
    parameters = document.get("parameters", {})
    for k, transition in enumerate(document["disease"]["transitions"], 1):
        name = unused_name(scenario, f"perturbation{k}")
        parameters[name] = 1 + size * rng.uniform(-1, 1, len(scenario.patches))
        transition["rate"] = times(transition["rate"], name)
    return revised(without_step(scenario), parameters=parameters, disease=document["disease"])
