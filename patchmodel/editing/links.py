"""Cuts links between patches."""

from collections.abc import Callable
from typing import Any

import numpy as np

from patchmodel.arrays import Ints, Mask
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import Apply, Node, names_in, render
from patchmodel.expressions.uses import names_behind
from patchmodel.resolve.networks import network_layers
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import Scenario, revised, spec_of
from patchmodel.schema import Network


def network_part(scenario: Scenario, network: Network, keep: Callable[[Ints, Ints], Mask]) -> Any:
    """The edges for whose origin and destination `keep` holds, as a scenario file would have them."""
    patches = scenario.patches
    if isinstance(network, list):
        kept = keep(*np.indices((len(patches),) * 2))
        return [[entry if kept[i, j] else 0 for j, entry in enumerate(row)] for i, row in enumerate(network)]
    [layer] = network_layers(network, Scope(spec_of(scenario), patches), diagonal=True)
    origin, destination, weight, *_ = layer.select(keep(layer.origin, layer.destination))
    return {"edges": [[patches[i], patches[j], w] for i, j, w in zip(origin, destination, weight, strict=True)]}


def isolated(scenario: Scenario) -> Scenario:
    """Each patch with its own residents, and no travel, contact or total() beyond itself."""
    spec = spec_of(scenario)

    def local(node: Node) -> Node:
        if not isinstance(node, Apply):
            return node
        operands = tuple(map(local, node.operands))
        counts = node.op is Op.TOTAL and names_behind(spec, list(names_in(node))) & {"N", *scenario.compartments}
        return operands[0] if counts else Apply(node.op, operands)

    def rewritten(source: float | str) -> float | str:
        return render(local(parse(source))) if "total" in str(source) and not spec.sites else source

    disease = spec.document()["disease"]
    for written, transition in zip(disease["transitions"], spec.disease.transitions, strict=True):
        written.update({key: rewritten(written[key]) for key in ("rate", "factor") if key in written})
        if transition.network is not None:
            written["network"] = network_part(scenario, transition.network, np.equal)
    variables = {name: rewritten(source) for name, source in spec.variables.items()}
    staying = (block.model_copy(update={"travel": None}) for block in spec.interventions if not block.when)
    changes = [block.document() for block in staying if block.changes_rates]
    alone: dict[str, Any] = {"migration": [], "commuting": [], "transfers": []}
    return revised(scenario, disease=disease, variables=variables, interventions=changes, **alone)
