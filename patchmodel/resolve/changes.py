"""Parameters and travel as interventions change them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.terms import Term, apply, blend, constant, weighted_sum
from patchmodel.expressions.tree import renamed
from patchmodel.expressions.uses import names_behind, sources_of
from patchmodel.resolve.merging import Change, Steps, merged_prefix
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import Window, windows_of
from patchmodel.schema import Course, Intervention, Spec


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
        self._travel: list[tuple[int, Term, Term]] = []
        self._actives: dict[str, Term] = {}
        first_switches = np.cumsum([0, *[window.switches for window in self.windows]]).tolist()
        self._first_switch = dict(zip([window.entry for window in self.windows], first_switches, strict=False))
        by_name: dict[str, list[Change]] = {}
        by_place: dict[bytes, list[Change]] = {}
        for block, window in zip(spec.interventions, self.windows, strict=True):
            with located(window.entry):
                for name, change in self._parameter_changes(block, window):
                    by_name.setdefault(name, []).append(change)
                if block.travel is not None:
                    by_place.setdefault(window.where.tobytes(), []).append(self._travel_change(block.travel, window))
        for name, changes in by_name.items():
            follows_others = not names_behind(spec, spec.parameters[name]).isdisjoint(by_name)
            self._take_in_parameter(name, changes, can_merge=not follows_others)
        for changes in by_place.values():
            self._take_in_travel(changes)
        self._travel.sort(key=lambda factor: factor[0])

    def travel_factors(self, origin: Ints, destination: Ints) -> list[Term]:
        """By edge. An intervention counts once for an edge that has either end, or both, in its patches."""
        from scipy.sparse import csr_array

        if not origin.size:
            return []
        factors, edges = [], np.arange(origin.size)
        for _, active, factor in self._travel:
            if active.length > 1:
                ends = np.tile(edges, 2), np.append(origin, destination)
                touching = csr_array((np.ones(2 * edges.size), ends), shape=(edges.size, len(self.patches)))
                active = apply(Op.MIN, weighted_sum(touching, active), constant(1))
            factors.append(blend(active, factor, constant(1)))
        return factors

    def _parameter_changes(self, block: Intervention, window: Window) -> Iterator[tuple[str, Change]]:
        for name, definition in block.parameters.items():
            with located(f"parameters.{name}"):
                new = definition if isinstance(definition, str) else self.plain.values(definition)
            with located("parameters"):
                self._check_name(name, block)
            yield name, Change(window, new)
        if isinstance(course := block.table, Course):
            for name, values in course.values.items():
                with located("table"):
                    self._check_name(name, block)
                yield name, Change(window, np.array(values), course)

    def _travel_change(self, factor: float | str, window: Window) -> Change:
        with located("travel"):
            if not (self.spec.migration or self.spec.commuting):
                raise ScenarioError("nobody migrates or commutes. For contact across patches, change a parameter.")
            return Change(window, np.array([self.plain.number(factor, least=0)]))

    def _take_in_parameter(self, name: str, changes: list[Change], can_merge: bool) -> None:
        self._changes[name] = []
        if can_merge and (merged := merged_prefix(changes, name, self.plain)):
            active = self._clocked(merged.times, merged.is_active)
            self._changes[name].append((active, self._clocked(merged.times, merged.values), ""))
            changes = changes[merged.changes :]
        for window, new, course in changes:
            term = new if isinstance(new, str) else self._following(course, new) if course else constant(new)
            self._changes[name].append((self._active(window), term, f"{window.entry}.parameters.{name}"))

    def _take_in_travel(self, changes: list[Change]) -> None:
        """They are for the same patches. Their factors multiply, so those that follow the clock can go first."""
        changes = sorted(changes, key=lambda change: change.window.condition is not None)
        if merged := merged_prefix(changes, None, self.plain):
            active = self._in(changes[0].window.where, self._clocked(merged.times, merged.is_active))
            self._travel.append((changes[0].window.number, active, self._clocked(merged.times, merged.values)))
            changes = changes[merged.changes :]
        self._travel += [(window.number, self._active(window), constant(np.asarray(new))) for window, new, _ in changes]

    def _active(self, window: Window) -> Term:
        """1 while and where the intervention holds."""
        if window.entry not in self._actives:
            if window.condition:
                active = Term(window.switches, setting=self._first_switch[window.entry])
            else:
                active = self._clocked([window.start, window.end], [1, 0])
            self._actives[window.entry] = self._in(window.where, active)
        return self._actives[window.entry]

    @staticmethod
    def _in(where: Mask, active: Term) -> Term:
        return active if where.all() else apply(Op.MULTIPLY, active, constant(where))

    def _following(self, course: Course, values: Floats) -> Term:
        level, times = self._clocked(course.times, values), np.array(course.times)
        if course.between == "steps":
            return level
        # As a blend of two rows, rounding cannot take a value below 0.
        since = apply(Op.SUBTRACT, self.lookup("t"), self._clocked(times, times))
        part = apply(Op.MULTIPLY, since, self._clocked(times, np.append(1 / np.diff(times), 0)))
        return blend(apply(Op.MIN, part, constant(1)), self._clocked(times, np.append(values[1:], 0)), level)

    def _clocked(self, times: Sequence[float] | Floats, values: Sequence[float] | Floats) -> Term:
        """The values may have a column for each patch."""
        first, columns = 2 * self.switches + len(self.clocked), np.atleast_2d(np.asarray(values, float).T)
        self.clocked += [Steps(np.asarray(times, float), column) for column in columns]
        return Term(len(columns), setting=first)

    @cached_property
    def _in_rates(self) -> set[str]:
        blocks = [*self.spec.disease.transitions, *self.spec.migration, *self.spec.commuting]
        return names_behind(self.spec, list(map(sources_of, blocks)))

    def _check_name(self, name: str, block: Intervention) -> None:
        spec = self.spec
        if name not in spec.parameters:
            raise ScenarioError(f"{quoted(name)} is not a parameter. {suggestion(name, spec.parameters)}")
        if isinstance(block.table, Course) and name in block.parameters and name in block.table.values:
            raise ScenarioError(f"{quoted(name)} is in the table too. Keep one.")
        if name not in self._in_rates:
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
