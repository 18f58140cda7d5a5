"""The infection phase's channels."""

from functools import reduce

import numpy as np

from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.expressions.infectors import may_grow_with_infected, parts_of, with_infectiousness
from patchmodel.expressions.operations import Op
from patchmodel.expressions.terms import Term, apply, weighted_sum
from patchmodel.expressions.tree import render
from patchmodel.expressions.uses import names_present
from patchmodel.resolve.channels import PhaseBuilder
from patchmodel.resolve.names import compartment_indices
from patchmodel.resolve.networks import NetworkLayer, network_layers
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.stages import stages_in
from patchmodel.schema import Transition
from patchmodel.system import Cells, Phase


def disease_phase(scope: Scope, cells: Cells) -> Phase:
    builder = PhaseBuilder(scope, len(cells))
    for number, transition in enumerate(scope.spec.disease.transitions, 1):
        with located(f"disease.transitions[{number}]"):
            _check(transition, scope)
            builder.block = number - 1
            _add(builder, f"disease.transitions[{number}] ({transition.label})", transition, scope, cells)
    return builder.finish()


def require_infectors(transition: Transition, scope: Scope) -> None:
    """Refuse a term that seems to be an outside source and yet may grow with the infected, or finds them away."""
    spec = scope.spec
    for infector, term, _ in parts_of(transition.rate, spec):
        if infector is None and may_grow_with_infected(term, spec):
            raise ScenarioError(
                f"it cannot be told who infects in {quoted(render(term))}. Write the rate as a sum of terms that are "
                "0 without the infected compartments that they name, and of outside sources."
            )
        if scope.counts_residents and infector and infector not in names_present(spec, term, totals=True):
            raise ScenarioError(
                f"it cannot be told who infects in {quoted(render(term))}, as residents may be away. "
                f"Write {infector} without residents(...)."
            )


def _check(transition: Transition, scope: Scope) -> None:
    if transition.source is None and transition.target is None:
        raise ScenarioError("give from, to, or both. With only to it is a birth, with only from a death.")
    if transition.source == transition.target:
        raise ScenarioError("from and to are the same. Change one, or remove the transition.")
    if transition.network is None and (transition.factor is not None or transition.lands != "home"):
        raise ScenarioError("factor and lands go with a network. Add one, or remove them.")
    if transition.lands == "source" and scope.spec.commuting:
        raise ScenarioError('lands = "source" cannot be combined with commuting. Use lands = "home".')
    if transition.lands == "source" and None in (transition.source, transition.target):
        raise ScenarioError('lands = "source" needs both from and to. Add the one that is missing.')


def _add(builder: PhaseBuilder, entry: str, transition: Transition, scope: Scope, cells: Cells) -> None:
    source, target = (
        None if name is None else compartment_indices([name], scope.spec.disease)[0]
        for name in (transition.source, transition.target)
    )
    disease = scope.spec.disease
    with located("rate"):
        rate = scope.term(transition.rate)
        if (
            disease.infectiousness
            and transition.target in disease.infected
            and transition.source not in disease.infected
        ):
            require_infectors(transition, scope)
            rate = scope.bound(with_infectiousness(transition.rate, scope.spec))
    stages: list[int | None] = [None] if source is None else [*stages_in(scope.stage_compartment, source)]
    onward = [None if target is None else stages_in(scope.stage_compartment, target)[0]] * len(stages)
    changes = list(zip(stages, [*stages[1:], onward[0]] if transition.stages > 1 else onward, strict=True))
    # Births happen at home, and grow with the size because their rate is a total.
    cell = np.arange(len(scope.patches) if source is None else len(cells))
    weight = np.full(cell.size, scope.spec.size if source is None else float(transition.stages))
    if transition.network is None:
        builder.add(entry, changes, (cell, cell), weight, ([rate], cells.place[cell]))
        return
    with located("factor"):
        factor = scope.term(1 if transition.factor is None else transition.factor)
    with located("network"):
        layers = network_layers(transition.network, scope, diagonal=True)
    if transition.lands == "home":
        force = _force(layers, rate, len(scope.patches))
        builder.add(entry, changes, (cell, cell), weight, ([factor, force], cells.place[cell]))
        return
    for origin, destination, strength, factors, _ in layers:
        here, there = ([factor, *factors], origin), ([rate], destination)
        builder.add(entry, changes, (origin, destination), strength, here, there)


def _force(layers: list[NetworkLayer], rate: Term, patches: int) -> Term:
    from scipy.sparse import csr_array

    forces = []
    for origin, destination, weight, factors, _ in layers:
        force = weighted_sum(csr_array((weight, (origin, destination)), shape=(patches, patches)), rate)
        forces.append(apply(Op.MULTIPLY, force, *factors) if factors else force)
    return reduce(lambda some, others: apply(Op.ADD, some, others), forces)
