"""Gives the names in expressions their meaning."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.expressions.infectors import INFECTIOUSNESS
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.program import PEOPLE, TIME
from patchmodel.expressions.terms import Term, apply, constant
from patchmodel.expressions.tree import Apply, Node, render
from patchmodel.expressions.uses import calls_residents
from patchmodel.resolve.names import compartment_indices, defined_names, patch_index
from patchmodel.resolve.stages import stage_compartments
from patchmodel.schema import Spec

Definition = float | str | Sequence[float | str] | Mapping[str, float | str]


class Scope:
    """Binds expressions for use in rates, where compartments and `t` change as the model runs.

    `by_set` gives further names a value for each of many parameter sets. Whatever they define has a row for each.
    """

    def __init__(self, spec: Spec, patches: tuple[str, ...], by_set: Mapping[str, Floats] | None = None) -> None:
        self.spec = spec
        self.by_set = by_set or {}
        self.patches = patches
        self.positions = {name: k for k, name in enumerate(patches)}
        self._known = defined_names(spec)
        self._terms: dict[str, Term] = {"pi": constant(math.pi)}
        self._terms |= {name: constant(values[:, None]) for name, values in self.by_set.items()}
        self._pending: list[str] = []
        self._by_home = False  # inside residents(...)
        self._terms_by_home: dict[str, Term] = {}
        with located("disease.kinds"):
            compartment_indices(list(spec.disease.kinds), spec.disease)
            if not spec.disease.people:
                raise ScenarioError('no compartment is left for hosts. Make one a "host".')
        for k, name in enumerate(spec.disease.compartments):
            self._terms[INFECTIOUSNESS + name] = Term(len(patches), uses_people=True, infectiousness_of=k)
        self.stage_compartment = stage_compartments(spec.disease)
        if spec.sites and len(patches) > 1:
            raise ScenarioError("sites: only a scenario with one patch can have sites. Use parameters.")

    @cached_property
    def counts_residents(self) -> bool:
        """Without commuting, a patch's residents are those present."""
        return bool(self.spec.commuting) and calls_residents(self.spec)

    @property
    def inputs(self) -> int:
        return len(self.spec.disease.compartments) * len(self.patches) * (2 if self.counts_residents else 1)

    def term(self, source: float | str) -> Term:
        """The expression, with one value per patch or one for all."""
        term = self.bound(parse(source))
        if term.length not in (1, len(self.patches)):
            raise ScenarioError(f"{quoted(source)} has one value per site. Add them up with total(...).")
        return term

    def by_patch(self, name: str) -> Floats:
        """The value of a constant name in every patch."""
        value = self.lookup(name).value
        assert value is not None
        return np.broadcast_to(value, (*value.shape[:-1], len(self.patches)))

    def values(self, definition: Definition) -> Floats:
        """Of something written like a parameter: one for each patch, or one for all."""
        return self._evaluate(definition, people_allowed=False)

    def number(self, source: float | str, least: float) -> float:
        values = self.values(source)
        if np.ptp(values) or values[0] < least:
            raise ScenarioError(f"found {quoted(source)}, but it must be one number for all patches, {least} or more.")
        return float(values[0])

    def with_name(self, name: str, term: Term) -> "Scope":
        wider = copy.copy(self)
        wider._terms = self._terms | {name: term}
        return wider

    def lookup(self, name: str) -> Term:
        is_count = name == "N" or name in self.spec.variables or name in self.spec.disease.compartments
        terms = self._terms_by_home if self._by_home and is_count else self._terms
        if name not in terms:
            if name not in self._known:
                raise ScenarioError(
                    f"{quoted(name)} is not defined. Add it to [parameters], or correct it. "
                    + suggestion(name, self._known)
                )
            if name in self._pending:
                circle = " -> ".join([*self._pending[self._pending.index(name) :], name])
                factor = f" To multiply it, use --set '{name}*=FACTOR'." if self._pending[-1] == name else ""
                raise ScenarioError(f"{circle} is circular. Give one of them a value of its own.{factor}")
            self._pending.append(name)
            terms[name] = self._define(name)
            self._pending.pop()
        return terms[name]

    def _define(self, name: str) -> Term:
        spec = self.spec
        if name in spec.parameters:
            with located(f"parameters.{name}"):
                return constant(self.values(spec.parameters[name]))
        if name in spec.variables:
            with located(f"variables.{name}"):
                return self.bound(parse(spec.variables[name]))
        if name in spec.sites:
            return constant(spec.sites[name])
        if name == "N":
            people = [self.lookup(compartment) for compartment in spec.disease.people]
            return reduce(lambda some, others: apply(Op.ADD, some, others), people)
        return self._time() if name == "t" else self._compartment(name)

    def _time(self) -> Term:
        return Term(1, offset=TIME, uses_time=True)

    def _compartment(self, name: str) -> Term:
        compartments = self.spec.disease.compartments
        offset = PEOPLE + (compartments.index(name) + (len(compartments) if self._by_home else 0)) * len(self.patches)
        return Term(len(self.patches), offset=offset, uses_people=True)

    def _evaluate(self, definition: Definition, *, people_allowed: bool) -> Floats:
        def values(source: float | str) -> Floats:
            term = self.term(source)
            if term.value is None or (term.uses_people and not people_allowed):
                raise ScenarioError(f"{quoted(source)} depends on people or time. Only rates and [variables] can.")
            return term.value

        patches = len(self.patches)
        if isinstance(definition, float | int | str):
            result = values(definition)
        else:
            if isinstance(definition, Mapping):
                entries = {patch_index(name, self.positions): entry for name, entry in definition.items()}
            elif len(definition) == patches:
                entries = dict(enumerate(definition))
            else:
                raise ScenarioError(
                    f"the list has {len(definition)} values for {patches} patches. "
                    "Give one per patch, or a single value without [ ]."
                )
            result = np.zeros(patches)
            for k, entry in entries.items():
                value = values(entry) if isinstance(entry, str) else np.array([entry])
                if value.ndim > result.ndim:
                    result = np.tile(result, (len(value), 1))
                result[..., k] = value[..., k % value.shape[-1]]
        if (bad := ~np.isfinite(result)).any():
            where = self.in_patch(np.argwhere(bad)[0, -1], result.shape[-1])
            raise ScenarioError(f"the value is {result[bad][0]}{where}. Check its divisions, powers and logarithms.")
        return result

    def in_patch(self, index: int, length: int) -> str:
        """Words for where a fault is, unless it is everywhere."""
        return f" in patch {quoted(self.patches[index])}" if length == len(self.patches) > 1 else ""

    def bound(self, node: Node) -> Term:
        if not isinstance(node, Apply):
            return self.lookup(node) if isinstance(node, str) else constant(node)
        if node.op is Op.RESIDENTS:
            return self._among_residents(node.operands[0])
        operands = [self.bound(operand) for operand in node.operands]
        if len({operand.length for operand in operands} - {1}) > 1:
            raise ScenarioError(f"{quoted(render(node))} mixes lists of sites that differ in length.")
        if node.op is Op.TOTAL and operands[0].length == 1:
            return apply(Op.MULTIPLY, operands[0], constant(len(self.patches)))
        return apply(node.op, *operands)

    def _among_residents(self, node: Node) -> Term:
        outside, self._by_home = self._by_home, self.counts_residents
        try:
            return self.bound(node)
        finally:
            self._by_home = outside


class InitialScope(Scope):
    """Binds expressions at time 0, where each compartment is its entry under [initial]."""

    def _time(self) -> Term:
        return constant(0)

    def _compartment(self, name: str) -> Term:
        with located(f"initial.{name}"):
            people = self._evaluate(self.spec.initial.get(name, 0.0), people_allowed=True)
        return constant(people, uses_people=True)
