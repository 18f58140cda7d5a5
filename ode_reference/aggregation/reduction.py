"""Rewrites a scenario as one patch whose rates are averages over the old patches.

The old patches become the new scenario's [sites]: lists that total(...) adds over. So the result is
exact for any rate, on any number of patches, and is an ordinary scenario that every engine runs.
"""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from ode_reference.aggregation.occupancy import NoFastLimit, occupancy
from ode_reference.aggregation.sites import SiteWriter
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import Apply, Node, render
from patchmodel.resolve.ageing import rate_of
from patchmodel.resolve.networks import network_layers
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import revised, spec_of, system_of
from patchmodel.schema import Ageing, Transition


def aggregate(scenario: Scenario) -> Scenario:
    """The one-patch scenario that the totals obey as movement becomes infinitely fast.

    Raises ScenarioError where that limit has no single answer: where some people can never reach
    each other's patches, or where movement depends on people or time.
    """
    system = system_of(scenario)
    if system.counts_residents:
        raise ScenarioError(f"{system.name}: there is no aggregated model for rates that count residents(...).")
    return _one_patch(scenario, cache(partial(occupancy, system)), "aggregated")


def single_patch(scenario: Scenario) -> Scenario:
    """The scenario with everyone in one patch. Raises ScenarioError if the choice of patch would matter."""
    name, first = system_of(scenario).name, np.arange(len(scenario.patches)) == 0
    if any(transition.network is not None for transition in spec_of(scenario).disease.transitions):
        raise ScenarioError(f"{name}: there is no single-patch model, because infection crosses between patches.")
    pooled = _one_patch(scenario, lambda compartment: 1.0 * first, "everyone in one patch")
    for site in spec_of(pooled).sites:
        if (parameter := site.rstrip("_").removesuffix("_by_site")) in scenario.parameters:
            raise ScenarioError(f"{name}: there is no single-patch model, because the patches differ in {parameter}.")
    return pooled


def _one_patch(scenario: Scenario, proportions: Callable[[str], Floats], what: str) -> Scenario:
    spec, system = spec_of(scenario), system_of(scenario)
    if len(system.patches) == 1:
        return scenario
    system.refuse_schedule(f"the model with {'infinitely fast migration' if what == 'aggregated' else what}")
    system.refuse_noise(f"the model with one patch ({what})", "Each patch has its own, so use the full model.")
    writer = SiteWriter(scenario, proportions)
    transitions = [
        _averaged(transition, writer, Scope(spec, system.patches)) for transition in spec.disease.transitions
    ]
    ageing = [_averaged_ageing(block, scenario) for block in spec.ageing]
    totals = system.tally_by_stratum(system.initial).sum(axis=0).reshape(-1, *system.strata.shape) / spec.size
    by = list(system.strata.keys)
    disease = spec.document()["disease"] | {"transitions": transitions}
    if infectiousness := system.infectiousness:
        disease["infectiousness"] = infectiousness._asdict()
    return revised(
        scenario,
        title=f"{spec.title or system.name} ({what})",
        patches={"names": ["all"]},
        parameters=writer.parameters,
        variables=writer.variables,
        sites=writer.sites,
        disease=disease,
        initial={
            name: {"by": by, "values": people} if by else people
            for name, people in zip(system.compartments, totals, strict=True)
        },
        ageing=ageing,
        migration=[],
        commuting=[],
    )


def _averaged(transition: Transition, writer: SiteWriter, scope: Scope) -> dict[str, Any]:
    source, rate = transition.source, parse(transition.rate)
    patches = np.arange(len(scope.patches))
    # A rate per person is weighted by where those people are; births are added up.
    if transition.network is None:
        local = writer.at(rate, patches)
        if not writer.varies(local):
            averaged = local if source else _product(float(patches.size), local)
        else:
            averaged = _total(writer.at_proportion(source, patches) if source else 1.0, local)
    else:
        terms = []
        for layer in network_layers(transition.network, scope, diagonal=True):
            if layer.weight.size:
                terms.append(
                    _total(
                        writer.new_site("contact", layer.weight),
                        writer.at_proportion(source, layer.origin) if source else 1.0,
                        writer.at(parse(1 if transition.factor is None else transition.factor), layer.origin),
                        writer.at(parse(layer.expression), layer.origin),
                        writer.at(rate, layer.destination),
                    )
                )
        averaged = reduce(lambda some, others: Apply(Op.ADD, (some, others)), terms) if terms else 0.0
    ends = {"from": source, "to": transition.target, "in": transition.among, "into": transition.into}
    return {key: name for key, name in ends.items() if name} | {"rate": render(averaged), "stages": transition.stages}


def _averaged_ageing(block: Ageing, scenario: Scenario) -> dict[str, Any]:
    scope = Scope(spec_of(scenario), scenario.patches)
    term = rate_of(block, scope)
    if term.value is None or np.ptp(rates := scope.grid(term), axis=1).any():
        raise NoFastLimit(
            f"{system_of(scenario).name}: there is no one-patch model, as ageing differs by patch or time."
        )
    by_stratum = {"by": list(scope.strata.keys), "values": rates[:, 0].reshape(scope.strata.shape)}
    return block.document() | {"rate": by_stratum}


def _product(*factors: Node) -> Node:
    return reduce(lambda left, right: Apply(Op.MULTIPLY, (left, right)), [f for f in factors if f != 1.0] or [1.0])


def _total(*factors: Node) -> Node:
    return Apply(Op.TOTAL, (_product(*factors),))
