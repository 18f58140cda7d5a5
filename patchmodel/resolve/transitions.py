"""The infection phase's channels."""

import json
from functools import reduce

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Mask
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.expressions.infectors import may_grow_with_infected, parts_of, with_infectiousness
from patchmodel.expressions.operations import Op
from patchmodel.expressions.terms import Term, apply, spread, weighted_sum
from patchmodel.expressions.tree import render
from patchmodel.expressions.uses import names_present
from patchmodel.resolve.ageing import add_ageing
from patchmodel.resolve.by_stratum import require_split
from patchmodel.resolve.channels import PhaseBuilder, StageChanges
from patchmodel.resolve.names import compartment_indices
from patchmodel.resolve.networks import NetworkLayer, network_layers
from patchmodel.resolve.scope import Scope, same_in_all_strata
from patchmodel.schema import Transition
from patchmodel.system import OUTSIDE, Cells, Phase


def disease_phase(scope: Scope, cells: Cells) -> Phase:
    builder = PhaseBuilder(scope, len(cells))
    for number, transition in enumerate(scope.spec.disease.transitions, 1):
        with located(f"disease.transitions[{number}]"):
            _check(transition, scope)
            builder.block = number - 1
            _add(builder, f"disease.transitions[{number}] ({transition.label})", transition, scope, cells)
    builder.block = len(scope.spec.disease.transitions)
    add_ageing(builder, scope, cells)
    return builder.finish()


def require_infectors(transition: Transition, scope: Scope) -> None:
    """Refuse a term that seems to be an outside source and yet may grow with the infected, or finds them away."""
    spec = scope.spec
    for infector, term in parts_of(transition.rate, spec):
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
    if transition.source == transition.target and not transition.into:
        into = ", give the new stratum with into" if scope.strata else ""
        raise ScenarioError(f"from and to are the same. Change one{into}, or remove the transition.")
    if transition.network is None and (transition.factor is not None or transition.lands != "home"):
        raise ScenarioError("factor and lands go with a network. Add one, or remove them.")
    if transition.lands == "source" and scope.spec.commuting:
        raise ScenarioError('lands = "source" cannot be combined with commuting. Use lands = "home".')
    if transition.lands == "source" and None in (transition.source, transition.target):
        raise ScenarioError('lands = "source" needs both from and to. Add the one that is missing.')


def _add(builder: PhaseBuilder, entry: str, transition: Transition, scope: Scope, cells: Cells) -> None:
    compartment_indices([*{transition.source, transition.target} - {None}], scope.spec.disease)  # type: ignore[list-item]
    disease, is_birth = scope.spec.disease, transition.source is None
    with located("rate"):
        rate = scope.term(transition.rate)
        if (
            disease.infectiousness
            and transition.target in disease.infected
            and transition.source not in disease.infected
        ):
            require_infectors(transition, scope)
            rate = scope.bound(with_infectiousness(transition.rate, scope.spec))
    changes, noise = _stage_changes(transition, scope), _noise(transition, scope)
    # Births happen at home, and grow with the size because their rate is a total.
    cell = np.arange(len(scope.patches) if is_birth else len(cells))
    weight = np.full(cell.size, scope.spec.size if is_birth else float(transition.stages))
    if transition.network is None:
        builder.add(entry, changes, (cell, cell), weight, ([rate], cells.place[cell]), (noise, cells.place[cell]))
        return
    with located("factor"):
        factor = scope.term(1 if transition.factor is None else transition.factor)
    with located("network"):
        layers = network_layers(transition.network, scope, diagonal=True)
    if transition.lands == "home":
        force = _force(layers, rate, len(scope.patches))
        builder.add(
            entry, changes, (cell, cell), weight, ([factor, force], cells.place[cell]), (noise, cells.place[cell])
        )
        return
    for origin, destination, strength, factors, _ in layers:
        here, there = ([factor, *factors, *noise], origin), ([rate], destination)
        builder.add(entry, changes, (origin, destination), strength, here, there)


def _stage_changes(transition: Transition, scope: Scope) -> StageChanges:
    chosen, onward = scope.chosen(transition.among), scope.changed(transition.into)
    source, target = (
        np.full((chosen.size, 1), OUTSIDE)
        if name is None
        else scope.stages.of(scope.spec.disease.compartments.index(name))
        for name in (transition.source, transition.target)
    )
    if transition.source is None:
        return StageChanges.between(source, target[onward, :1], _parents(transition, scope))
    if transition.source == transition.target:  # only the stratum changes, and the stage is kept
        return StageChanges.between(source, target[onward], chosen)
    last = target[onward, :1]
    return StageChanges.between(source, np.hstack([source[:, 1:], last]) if transition.stages > 1 else last, chosen)


def _parents(birth: Transition, scope: Scope) -> Mask:
    """The strata in which a birth's rate is evaluated: those of `in`, or else the newborn's own."""
    for key, labels in scope.strata.labels.items():
        if len(labels) > 1 and key not in birth.into and key not in birth.among:
            raise ScenarioError(
                f"a birth must say into which {key} group it goes. Add into = {{ {key} = {json.dumps(labels[0])} }}."
            )
    parents = scope.chosen(birth.into | birth.among)
    with located("rate"):
        require_split(birth.rate if birth.factor is None else f"({birth.factor}) * ({birth.rate})", parents, scope.spec)
    return parents


def _noise(transition: Transition, scope: Scope) -> list[Term]:
    """A factor for each patch, which all strata and visitors there share. An intensity of 0 needs none."""
    if transition.noise is None:
        return []
    with located("noise"):
        if (intensity := scope.term(transition.noise)).value is None:
            raise ScenarioError(
                f"{quoted(transition.noise)} changes during a run. Use a number, or parameters that nothing changes."
            )
        values = same_in_all_strata(intensity)
        if (bad := ~((values >= 0) & (values <= limits.NOISE))).any():
            raise ScenarioError(f"it is {values[bad][0]:g}. Make it from 0 to {limits.NOISE:g}.")
    patches = len(scope.patches)
    return [Term(patches, operands=(spread(intensity, 1, patches),), is_noise=True)] if values.any() else []


def _force(layers: list[NetworkLayer], rate: Term, patches: int) -> Term:
    from scipy.sparse import csr_array

    forces = []
    for origin, destination, weight, factors, _ in layers:
        force = weighted_sum(csr_array((weight, (origin, destination)), shape=(patches, patches)), rate)
        forces.append(apply(Op.MULTIPLY, force, *factors) if factors else force)
    return reduce(lambda some, others: apply(Op.ADD, some, others), forces)
