"""Gives the names in expressions their meaning."""

import copy
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.expressions.infectors import INFECTIOUSNESS
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import not_a_function, parse
from patchmodel.expressions.program import PEOPLE, TIME
from patchmodel.expressions.terms import Term, apply, constant, spread, sum_over_strata
from patchmodel.expressions.tree import Apply, Node, render
from patchmodel.expressions.uses import calls_residents, names_behind
from patchmodel.resolve.by_stratum import PATCH, by_stratum_and_patch, entries_of, require_split
from patchmodel.resolve.contacts import adding_matrix, contact_matrix, contact_values
from patchmodel.resolve.names import checked_strata, compartment_indices, defined_names, patch_index
from patchmodel.resolve.series import values_at
from patchmodel.resolve.stages import Stages
from patchmodel.schema import ByStratum, Spec
from patchmodel.strata import Chosen

Definition = Any  # a number, an expression, a list or table of those by patch, or a ByStratum


class _Counting(NamedTuple):
    """Whom a compartment's name counts, at some depth in an expression."""

    by_home: bool = False  # inside residents(...)
    within: frozenset[str] = frozenset()  # only those with the same labels for these keys
    met: frozenset[str] = frozenset()  # the keys whose labels are those of a contact


_EVERYONE = _Counting()


class Scope:
    """Binds expressions for use in rates, where compartments and `t` change as the model runs.

    `by_set` gives further names a value for each of many parameter sets. Whatever they define has a row for each.
    """

    def __init__(self, spec: Spec, patches: tuple[str, ...], by_set: Mapping[str, Floats] | None = None) -> None:
        self.spec = spec
        self.by_set = by_set or {}
        self.patches = patches
        self.positions = {name: k for k, name in enumerate(patches)}
        self.strata = checked_strata(spec)
        self._keys = frozenset(spec.strata)
        self._known = defined_names(spec)
        self._terms: dict[str, Term] = {"pi": constant(math.pi)}
        self._terms |= {name: constant(values[:, None]) for name, values in self.by_set.items()}
        self._pending: list[str] = []
        self._counting = _EVERYONE
        self._counts: dict[tuple[Node, _Counting], Term] = {}
        with located("disease.kinds"):
            compartment_indices(list(spec.disease.kinds), spec.disease)
            if not spec.disease.people:
                raise ScenarioError('no compartment is left for hosts. Make one a "host".')
        self._infectiousness = {
            INFECTIOUSNESS + name: self._by_stratum_and_patch(infectiousness_of=k)
            for k, name in enumerate(spec.disease.compartments)
        }
        self.contacts = {name: contact_values(name, block, self.strata) for name, block in spec.contacts.items()}
        self.stages = Stages(spec.disease, len(self.strata))
        if spec.sites and len(patches) > 1:
            raise ScenarioError("sites: only a scenario with one patch can have sites. Use parameters.")

    @cached_property
    def counts_residents(self) -> bool:
        """Without commuting, a patch's residents are those present."""
        return bool(self.spec.commuting) and calls_residents(self.spec)

    @property
    def inputs(self) -> int:
        counts = len(self.spec.disease.compartments) * len(self.strata) * len(self.patches)
        return counts * (2 if self.counts_residents else 1)

    def term(self, source: float | str) -> Term:
        """The expression, with one value per patch or one for all."""
        term = self.bound(parse(source))
        if term.width not in (1, len(self.patches)):
            raise ScenarioError(f"{quoted(source)} has one value per site. Add them up with total(...).")
        return term

    def by_patch(self, name: str) -> Floats:
        """The value of a constant name in every patch."""
        with located(name):
            value = same_in_all_strata(self.lookup(name))
        return np.broadcast_to(value, (*value.shape[:-1], len(self.patches)))

    def grid(self, term: Term) -> Floats:
        """A constant, by stratum and patch."""
        assert term.value is not None
        sets = term.value.shape[:-1]
        return np.broadcast_to(term.value.reshape(*sets, term.strata, -1), (*sets, len(self.strata), len(self.patches)))

    def fixed(self, definition: Definition, *, is_amount: bool = False) -> Term:
        """The constant that something written like a parameter stands for. What an amount leaves out is 0."""
        return self._evaluate(definition, people_allowed=False, is_amount=is_amount)

    def number(self, source: float | str, least: float) -> float:
        values = same_in_all_strata(self.fixed(source))
        if np.ptp(values) or values[0] < least:
            raise ScenarioError(f"found {quoted(source)}, but it must be one number for all patches, {least} or more.")
        return float(values[0])

    def chosen(self, among: Chosen) -> Mask:
        """By stratum: those that `in` names."""
        with located("in"):
            return self.strata.chosen(among)

    def changed(self, into: Mapping[str, str]) -> Ints:
        with located("into"):
            return self.strata.changed(into)

    def stages_of(self, who: list[str] | None, among: Chosen) -> Mask:
        """By stage: those in these compartments, by default all whom N counts, and in these strata."""
        disease = self.spec.disease
        with located("who"):
            compartments = compartment_indices(disease.people if who is None else who, disease)
        return np.isin(self.stages.compartment, compartments) & self.chosen(among)[self.stages.stratum]

    def indicator(self, patches: Mask, strata: Mask) -> Term:
        """1 in these patches and strata."""
        if strata.all():
            return constant(patches)
        values = strata if patches.all() else np.outer(strata, patches).ravel()
        return constant(values).by_stratum(strata.size, self._keys_that_tell(strata))

    def _keys_that_tell(self, chosen: Mask) -> frozenset[str]:
        grid = chosen.reshape(self.strata.shape)
        return frozenset(key for k, key in enumerate(self.strata.keys) if np.diff(grid, axis=k).any())

    def with_names(self, terms: Mapping[str, Term]) -> "Scope":
        wider = copy.copy(self)
        wider._terms, wider._counts = self._terms | dict(terms), {}
        return wider

    def lookup(self, name: str) -> Term:
        spec = self.spec
        if name == "N" or name in spec.variables or name in spec.disease.compartments or name in self._infectiousness:
            return self._once(name, partial(self._checked, name))
        if name not in self._terms:
            self._terms[name] = self._counted(_EVERYONE, partial(self._checked, name))
        return self._terms[name]

    def _once(self, node: Node, make: Callable[[], Term]) -> Term:
        if (key := (node, self._counting)) not in self._counts:
            self._counts[key] = make()
        return self._counts[key]

    def _counted(self, counting: _Counting, make: Callable[[], Term]) -> Term:
        outside, self._counting = self._counting, counting
        try:
            return make()
        finally:
            self._counting = outside

    def _checked(self, name: str) -> Term:
        if name not in self._known and name not in self._infectiousness:
            remedy = "Add it to [parameters], or correct it. " + suggestion(name, self._known)
            if name in self.spec.contacts:
                remedy = f"Contacts are used as a function, as in {name}(I / N)."
            raise ScenarioError(f"{quoted(name)} is not defined. {remedy}")
        if name in self._pending:
            circle = " -> ".join([*self._pending[self._pending.index(name) :], name])
            factor = f" To multiply it, use --set '{name}*=FACTOR'." if self._pending[-1] == name else ""
            raise ScenarioError(f"{circle} is circular. Give one of them a value of its own.{factor}")
        if name in self._infectiousness:
            return self._mean_infectiousness(name)
        is_sum = self._counting.within != self._keys and (name == "N" or name in self.spec.disease.compartments)
        if is_sum:
            return self._added_up(self._in_own_stratum(name), self._counting.within)
        self._pending.append(name)
        term = self._define(name)
        self._pending.pop()
        return term

    def _define(self, name: str) -> Term:
        spec = self.spec
        if name in spec.parameters:
            with located(f"parameters.{name}"):
                return self.fixed(spec.parameters[name])
        if name in spec.variables:
            with located(f"variables.{name}"):
                return self.bound(parse(spec.variables[name]))
        if name in spec.sites:
            return constant(spec.sites[name])
        if name in spec.series:
            return self._series(name)
        if name == "N":
            people = [self.lookup(compartment) for compartment in spec.disease.people]
            return reduce(lambda some, others: apply(Op.ADD, some, others), people)
        return self._time() if name == "t" else self._compartment(name)

    def _time(self) -> Term:
        return Term(1, offset=TIME, uses_time=True)

    def _series(self, name: str) -> Term:
        """It stands in for the real one, which only the schedule can place."""
        series: Any = self.spec.series[name]
        width = len(self.patches) if isinstance(series.values, dict) else 1
        return Term(width, setting=0, uses_time=series.between == "linear")

    def _compartment(self, name: str) -> Term:
        compartments = self.spec.disease.compartments
        position = compartments.index(name) + (len(compartments) if self._counting.by_home else 0)
        return self._by_stratum_and_patch(offset=PEOPLE + position * len(self.strata) * len(self.patches))

    def _by_stratum_and_patch(self, **kind: Any) -> Term:
        strata = len(self.strata)
        return Term(strata * len(self.patches), uses_people=True, strata=strata, keys=self._keys, **kind)

    def _mean_infectiousness(self, name: str) -> Term:
        if self._counting.within == self._keys:
            return self._infectiousness[name]
        cases = name.removeprefix(INFECTIOUSNESS)
        return apply(Op.DIVIDE, self.bound(Apply(Op.MULTIPLY, (cases, name))), self.lookup(cases))

    def _in_own_stratum(self, node: Node) -> Term:
        return self._counted(self._counting._replace(within=self._keys), partial(self.bound, node))

    def _added_up(self, term: Term, kept: frozenset[str]) -> Term:
        """Over the strata that have the same labels for these keys."""
        if kept == self._keys:
            return term
        return sum_over_strata(adding_matrix(kept, self.strata, term.width), term, kept)

    def _evaluate(self, definition: Definition, *, people_allowed: bool, is_amount: bool) -> Term:
        def term_of(source: float | str) -> Term:
            term = self.term(source)
            if term.value is None or (term.uses_people and not people_allowed):
                series = [name for name in self.spec.series if name in names_behind(self.spec, source)]
                on = f"the series {quoted(series[0])}" if series else "people or time"
                raise ScenarioError(f"{quoted(source)} depends on {on}. Only rates and [variables] can.")
            return term

        if isinstance(definition, float | int | str):
            result = term_of(definition)
        else:
            result = _table(*self._entries(definition, is_amount), term_of)
        assert result.value is not None
        if (bad := ~np.isfinite(result.value)).any():
            where = self.place_in(result, np.argwhere(bad)[0, -1])
            raise ScenarioError(
                f"the value is {result.value[bad][0]}{where}. Check its divisions, powers and logarithms."
            )
        return result

    def _entries(self, definition: Definition, is_amount: bool) -> tuple[np.ndarray, frozenset[str]]:
        """By stratum and patch, with the keys by which they differ."""
        patches = len(self.patches)
        if isinstance(definition, ByStratum):
            entries = entries_of(definition, self.strata, self.patches)
            if (missing := np.equal(entries, None)).any():  # type: ignore[call-overload]
                if not is_amount:
                    axes = self.strata.labels | {PATCH: self.patches}
                    first = zip(definition.axes, np.argwhere(missing)[0], strict=True)
                    names = " and ".join(f"{key} {quoted(axes[key][k])}" for key, k in first)
                    raise ScenarioError(f"values: there is none for {names}. Give one for each.")
                entries[missing] = 0.0
            return by_stratum_and_patch(entries, definition.axes, self.strata), frozenset(definition.axes) - {PATCH}
        if not isinstance(definition, Mapping | list | tuple):
            raise ScenarioError("a file is read only by load. Give this in its parameters, or write the values out.")
        entries = np.full((1, patches), 0.0, object)
        if isinstance(definition, Mapping):
            for name, entry in definition.items():
                entries[0, patch_index(name, self.positions)] = entry
        elif len(definition) == patches:
            entries[0] = definition
        else:
            by = next((key for key, labels in self.strata.labels.items() if len(labels) == len(definition)), None)
            raise ScenarioError(
                f"the list has {len(definition)} values for {patches} patches. "
                "Give one per patch, or a single value without [ ]."
                + (f' For one in each {by} group, write {{ by = "{by}", values = [...] }}.' if by else "")
            )
        return entries, frozenset()

    def in_patch(self, index: int, length: int) -> str:
        """Words for where a fault is, unless it is everywhere."""
        return f" in patch {quoted(self.patches[index])}" if length == len(self.patches) > 1 else ""

    def place_in(self, term: Term, index: int) -> str:
        """Likewise for one of a term's values."""
        stratum, patch = divmod(int(index), term.width)
        return (f" for {self.strata.name(stratum)}" if term.strata > 1 else "") + self.in_patch(patch, term.width)

    def bound(self, node: Node) -> Term:
        if not isinstance(node, Apply):
            return self.lookup(node) if isinstance(node, str) else constant(node)
        counting, inner = self._counting, node.operands[0]
        if node.op is Op.RESIDENTS:
            return self._counted(counting._replace(by_home=self.counts_residents), partial(self.bound, inner))
        if node.op is Op.OWN:
            return self._in_own_stratum(inner)
        if node.op is Op.SUM_STRATA:
            return self._added_up(self._in_own_stratum(inner), counting.met)
        if node.op is Op.CONTACTS:
            return self._once(node, partial(self._met, str(node.operands[1])[:-2], inner))
        if node.op is Op.MULTIPLY and node.operands[1] in self._infectiousness and counting.within != self._keys:
            return self._added_up(self._in_own_stratum(node), counting.within)  # each stratum has its own mean
        operands = [self.bound(operand) for operand in node.operands]
        if len({operand.width for operand in operands} - {1}) > 1:
            raise ScenarioError(f"{quoted(render(node))} mixes lists of sites that differ in length.")
        if node.op is Op.TOTAL and operands[0].width == 1:
            return apply(Op.MULTIPLY, operands[0], constant(len(self.patches)))
        return apply(node.op, *operands)

    def _met(self, name: str, node: Node) -> Term:
        if name not in self.contacts:
            raise not_a_function(name, self.contacts)
        key, (by_home, within, met) = self.spec.contacts[name].by, self._counting
        # Several settings share the prevalence.
        theirs = self._counted(
            _Counting(by_home, within | {key}, met | {key}), partial(self._once, node, partial(self.bound, node))
        )
        is_nested = isinstance(node, Apply) and node.op is Op.CONTACTS  # its other key is the exposed person's
        if not is_nested and (others := sorted(theirs.keys - within - {key})):
            raise ScenarioError(
                f"in {name}(...), those who are met are told apart by {key} alone, but {quoted(render(node))} differs "
                f"by {others[0]}. For the exposed person's value, put that factor outside. For the contacts' values, "
                f"add them up, as in {name}(sum_strata(infectivity * I) / N)."
            )
        matrix = contact_matrix(self.contacts[name], key, self.strata, theirs.width)
        return sum_over_strata(matrix, theirs, theirs.keys | {key})


def _table(entries: np.ndarray, keys: frozenset[str], term_of: Callable[[str], Term]) -> Term:
    """`entries` is by stratum and patch. An expression among them is evaluated where it stands."""
    terms = {entry: term_of(entry) for entry in entries.flat if isinstance(entry, str)}
    shapes = [(term.strata, term.width) for term in terms.values()]
    strata, width = np.broadcast_shapes(entries.shape, *shapes)
    entries = np.broadcast_to(entries, (strata, width)).ravel().tolist()
    result = np.array([0.0 if isinstance(entry, str) else entry for entry in entries], float)
    for k, entry in enumerate(entries if terms else ()):
        if isinstance(entry, str):
            term = terms[entry]
            assert term.value is not None
            if term.value.ndim > result.ndim:
                result = np.tile(result, (len(term.value), 1))
            result[..., k] = term.value[..., term.index(np.array(k % width), k // width)]
    return constant(result).by_stratum(strata, keys.union(*[term.keys for term in terms.values()]))


def same_in_all_strata(term: Term) -> Floats:
    """The value of a constant: one for each patch, or one for all."""
    assert term.value is not None
    if term.strata > 1:
        raise ScenarioError(f"it differs by {min(term.keys)}, but here all strata must share one value.")
    return term.value


class InitialScope(Scope):
    """Binds expressions at time 0, where each compartment is its entry under [initial], within each stratum."""

    def people(self, name: str) -> Floats:
        """By stratum and patch."""
        return self.grid(self._in_own_stratum(name))

    def _time(self) -> Term:
        return constant(0)

    def _series(self, name: str) -> Term:
        series: Any = self.spec.series[name]
        return constant(values_at(series, self.patches, 0.0))

    def _compartment(self, name: str) -> Term:
        definition, own = self.spec.initial.get(name, 0.0), _Counting(within=self._keys)
        with located(f"initial.{name}"):
            people = self._counted(own, partial(self._evaluate, definition, people_allowed=True, is_amount=True))
            if np.any(people.value):
                require_split(definition, np.ones(len(self.strata), bool), self.spec, counts_are_own=True)
        people = spread(people, len(self.strata), people.width)
        assert people.value is not None
        return constant(people.value, uses_people=True).by_stratum(people.strata, self._keys)
