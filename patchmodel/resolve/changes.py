"""Parameters and travel as interventions change them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.terms import Term, apply, blend, constant, weighted_sum
from patchmodel.expressions.tree import renamed
from patchmodel.expressions.uses import names_behind, sources_of
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import Window, windows_of
from patchmodel.schema import Course, Intervention, Spec


class Steps(NamedTuple):
    """A setting that follows the clock: 0, and from each time its value."""

    times: Floats
    values: Floats


class ChangingScope(Scope):
    """A parameter that is changed, or defined by one that is, becomes a term of the schedule's settings."""

    def __init__(self, spec: Spec, patches: tuple[str, ...], by_set: Mapping[str, Floats] | None = None) -> None:
        super().__init__(spec, patches, by_set)
        self.plain = Scope(spec, patches, by_set)
        for name in [*spec.parameters, *spec.variables]:
            self.plain.lookup(name)  # a fault counts even in a name that nothing uses
        self.windows = windows_of(self.plain)
        self.switches = sum(window.switches for window in self.windows)
        self.clocked: list[Steps] = []
        self._changes: dict[str, list[tuple[Term, Term | str, str]]] = {}
        self._travel: list[tuple[Term, Term]] = []
        first_switch = 0
        for block, window in zip(spec.interventions, self.windows, strict=True):
            with located(window.entry):
                self._take_in(block, window, first_switch)
            first_switch += window.switches

    def travel_factors(self, origin: Ints, destination: Ints) -> list[Term]:
        """By edge. An intervention counts once for an edge that has either end, or both, in its patches."""
        from scipy.sparse import csr_array

        if not origin.size:
            return []
        factors, edges = [], np.arange(origin.size)
        for active, factor in self._travel:
            if active.length > 1:
                ends = np.tile(edges, 2), np.append(origin, destination)
                touching = csr_array((np.ones(2 * edges.size), ends), shape=(edges.size, len(self.patches)))
                active = apply(Op.MIN, weighted_sum(touching, active), constant(1))
            factors.append(blend(active, factor, constant(1)))
        return factors

    def _take_in(self, block: Intervention, window: Window, first_switch: int) -> None:
        if not block.changes_rates:
            return
        if window.condition:
            active = Term(window.switches, setting=first_switch)
        else:
            active = self._clocked([window.start, window.end], [1, 0])
        active = active if window.where.all() else apply(Op.MULTIPLY, active, constant(window.where))
        for name, new in self._new_values(block):
            with located("parameters" if name in block.parameters else "table"):
                self._check_name(name, block)
            self._changes.setdefault(name, []).append((active, new, f"{window.entry}.parameters.{name}"))
        if block.travel is not None:
            with located("travel"):
                if not (self.spec.migration or self.spec.commuting):
                    raise ScenarioError("nobody migrates or commutes. For contact across patches, change a parameter.")
                self._travel.append((active, constant(self.plain.number(block.travel, least=0))))

    def _new_values(self, block: Intervention) -> Iterator[tuple[str, Term | str]]:
        for name, definition in block.parameters.items():
            with located(f"parameters.{name}"):
                new = definition if isinstance(definition, str) else constant(self.plain.values(definition))
            yield name, new
        if isinstance(course := block.table, Course):
            for name, values in course.values.items():
                yield name, self._following(course, np.array(values))

    def _following(self, course: Course, values: Floats) -> Term:
        level, times = self._clocked(course.times, values), np.array(course.times)
        if course.between == "steps":
            return level
        # As a blend of two rows, rounding cannot take a value below 0.
        since = apply(Op.SUBTRACT, self.lookup("t"), self._clocked(times, times))
        part = apply(Op.MULTIPLY, since, self._clocked(times, np.append(1 / np.diff(times), 0)))
        return blend(apply(Op.MIN, part, constant(1)), self._clocked(times, np.append(values[1:], 0)), level)

    def _clocked(self, times: Sequence[float] | Floats, values: Sequence[float] | Floats) -> Term:
        self.clocked.append(Steps(np.array(times, float), np.array(values, float)))
        return Term(1, setting=2 * self.switches + len(self.clocked) - 1)

    def _check_name(self, name: str, block: Intervention) -> None:
        spec = self.spec
        if name not in spec.parameters:
            raise ScenarioError(f"{quoted(name)} is not a parameter. {suggestion(name, spec.parameters)}")
        if isinstance(block.table, Course) and name in block.parameters and name in block.table.values:
            raise ScenarioError(f"{quoted(name)} is in the table too. Keep one.")
        blocks = [*spec.disease.transitions, *spec.migration, *spec.commuting]
        if name not in names_behind(spec, list(map(sources_of, blocks))):
            raise ScenarioError(f"no rate depends on {quoted(name)}, so changing it does nothing. Use it in a rate.")

    def _define(self, name: str) -> Term:
        if name not in self.spec.parameters:
            return super()._define(name)
        term, definition = self.plain.lookup(name), self.spec.parameters[name]
        if self._changes and names_behind(self.spec, definition) & self._changes.keys():
            term = self.term(definition) if isinstance(definition, str) else self._by_entry(term, definition)
        for active, new, entry in self._changes.get(name, ()):
            with located(entry):
                term = blend(active, self._in_terms_of(new, name, term) if isinstance(new, str) else new, term)
        return term

    def _by_entry(self, plain: Term, entries: object) -> Term:
        assert isinstance(entries, list)

        def with_entry(term: Term, text: str) -> Term:
            where: Mask = np.array([entry == text for entry in entries])
            return blend(constant(where), self.term(text), term)

        return reduce(with_entry, dict.fromkeys(entry for entry in entries if isinstance(entry, str)), plain)

    def _in_terms_of(self, text: str, name: str, so_far: Term) -> Term:
        """Its own name is what earlier interventions have made of it. Other names are as without any."""
        term = self.plain.with_name(f"{name} so far", so_far).bound(renamed(parse(text), name, f"{name} so far"))
        if term.uses_people:
            raise ScenarioError(f"{quoted(text)} depends on people. Use when, or put that part in the rate.")
        if term.length not in (1, len(self.patches)) or not (term.value is None or np.isfinite(term.value).all()):
            raise ScenarioError(f"{quoted(text)} is not one finite number for each patch. Check its divisions.")
        return term
