"""Values that are written by stratum, and whether an amount says how it is split among the strata."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from patchmodel.arrays import Mask
from patchmodel.errors import ScenarioError, counted, listed, quoted, suggestion
from patchmodel.expressions.operations import COMPARISONS, Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import Node
from patchmodel.schema import ByStratum, Spec
from patchmodel.strata import Strata

PATCH = "patch"


def axes_of(by: Sequence[str], strata: Strata, patches: Sequence[str]) -> dict[str, Sequence[str]]:
    """The labels along each."""
    if len(set(by)) < len(by):
        raise ScenarioError("by: it names a key twice. Name each once.")
    for key in by:
        if key != PATCH:
            strata.check_key(key)
    return {key: patches if key == PATCH else strata.labels[key] for key in by}


def entries_of(table: ByStratum, strata: Strata, patches: Sequence[str]) -> np.ndarray:
    """With an axis for each of `by`. Each entry is a number, an expression, or None where none is given."""
    axes = axes_of(table.axes, strata, patches)
    entries = np.full([len(labels) for labels in axes.values()], None, object)
    positions = [{label: k for k, label in enumerate(labels)} for labels in axes.values()]

    def fill(place: tuple[int, ...], values: Any) -> None:
        if not isinstance(values, list | Mapping):
            if isinstance(values, bool) or not (isinstance(values, str) or _is_finite(values)):
                raise ScenarioError(f"values: found {quoted(values)}, but it must be a finite number or an expression.")
            entries[place] = values if isinstance(values, str) else float(values)
            return
        if len(place) == len(axes):
            raise ScenarioError(f"values: they are nested more deeply than by = {table.axes} says. Add to by.")
        key, known = table.axes[len(place)], positions[len(place)]
        if isinstance(values, list) and len(values) != len(known):
            raise ScenarioError(
                f"values: a list has {counted(len(values), 'entry', 'entries')}, but {key} has {len(known):,} "
                f"({listed(known, 4)}). Give one for each, with the first of by outermost."
            )
        for label, entry in values.items() if isinstance(values, Mapping) else zip(known, values, strict=True):
            if label not in known:
                what = "a patch" if key == PATCH else f"a label of {key}"
                raise ScenarioError(f"values: {quoted(label)} is not {what}. {suggestion(str(label), known)}")
            fill((*place, known[label]), entry)

    fill((), table.values)
    return entries


def _is_finite(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) <= 1e308


def by_stratum_and_patch(entries: np.ndarray, by: Sequence[str], strata: Strata) -> np.ndarray:
    """Either axis has length 1 if `by` has nothing of it."""
    patches = np.arange(entries.shape[by.index(PATCH)] if PATCH in by else 1)
    index = tuple(patches[None, :] if key == PATCH else strata.codes[key][:, None] for key in by)
    return entries[index]


def require_split(amount: Any, chosen: Mask, spec: Spec, *, counts_are_own: bool = False) -> None:
    """An amount counts within each of these strata, so one that was meant as their total would be multiplied."""
    strata = spec.stratification
    split = _split_by(amount, spec, counts_are_own) if strata else ()
    if keys := [key for key in strata.differing(chosen) if key not in split]:
        key, shown = keys[0], quoted(amount) if isinstance(amount, str | float) else "it"
        raise ScenarioError(
            f"{shown} does not say how it is split by {key}, and would count in full within each of "
            f'{listed(strata.labels[key], 3)}. Write {{ by = "{key}", values = [...] }}, or multiply each of its terms '
            f"by a parameter that holds the proportion in each {key} group."
        )


def _split_by(amount: Any, spec: Spec, counts_are_own: bool) -> frozenset[str]:
    """A product is split by whatever any factor is, and a sum only by what all of its terms are. 0 is split by all."""
    every, none = frozenset(spec.strata), frozenset[str]()

    def of_entries(entries: Any) -> frozenset[str]:
        if isinstance(entries, ByStratum):
            return frozenset(entries.axes) | of_entries(entries.values)
        if isinstance(entries, list | dict):
            return every.intersection(*map(of_entries, entries.values() if isinstance(entries, dict) else entries))
        return of_node(parse(entries), False)

    @cache
    def of_node(node: Node, is_rounded: bool, is_own: bool = False) -> frozenset[str]:
        if isinstance(node, float):
            return every if node == 0 else none
        if isinstance(node, str):
            if node in spec.variables:
                return of_node(parse(spec.variables[node]), is_rounded, is_own)
            if node in spec.parameters:
                return of_entries(spec.parameters[node])
            is_count = node == "N" or node in spec.disease.compartments
            return every if is_count and (is_own or counts_are_own) else none
        if node.op in (Op.SUM_STRATA, Op.CONTACTS):
            return none
        operands = node.operands
        if is_rounded and node.op in (Op.ADD, Op.SUBTRACT):  # as in floor(x + 0.5)
            operands = tuple(one for one in operands if not (isinstance(one, float) and one < 1)) or operands
        parts = [of_node(one, node.op in (Op.FLOOR, Op.CEIL), is_own or node.op is Op.OWN) for one in operands]
        if node.op in COMPARISONS or node.op is Op.POWER:
            return none.union(*[part for part, one in zip(parts, operands, strict=True) if one != 0])
        return none.union(*parts) if node.op in (Op.MULTIPLY, Op.DIVIDE) else every.intersection(*parts)

    return of_entries(amount)
