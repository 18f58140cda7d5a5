"""Series, and parameters and travel as interventions change them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.terms import Term, apply, blend, constant, weighted_sum
from patchmodel.expressions.tree import renamed
from patchmodel.expressions.uses import names_behind, sources_of
from patchmodel.resolve.merging import Change, Steps, merged_prefix
from patchmodel.resolve.scope import Definition, Scope
from patchmodel.resolve.series import series_values
from patchmodel.resolve.windows import Window, windows_of
from patchmodel.schema import Course, Intervention, Series, Spec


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
        if spec.series:  # their settings follow the switches, whose conditions may read them in turn
            self.plain = self.plain.with_names({name: self._placed_series(name) for name in spec.series})
            self.windows = windows_of(self.plain)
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
                    by_place.setdefault(window.places.tobytes(), []).append(self._travel_change(block.travel, window))
        for name, changes in by_name.items():
            follows_others = not names_behind(spec, spec.parameters.get(name)).isdisjoint(by_name)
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
            if active.width > 1:
                ends = np.tile(edges, 2), np.append(origin, destination)
                touching = csr_array((np.ones(2 * edges.size), ends), shape=(edges.size, len(self.patches)))
                active = apply(Op.MIN, weighted_sum(touching, active), constant(1))
            factors.append(blend(active, factor, constant(1)))
        return factors

    def _parameter_changes(self, block: Intervention, window: Window) -> Iterator[tuple[str, Change]]:
        for name, definition in block.parameters.items():
            with located(f"parameters.{name}"):
                new = definition if isinstance(definition, str) else self.plain.fixed(definition)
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
            return Change(window, constant(self.plain.number(factor, least=0)))

    def _take_in_parameter(self, name: str, changes: list[Change], can_merge: bool) -> None:
        self._changes[name] = []
        if can_merge and (merged := merged_prefix(changes, name, self.plain)):
            active = self._clocked(merged.times, merged.is_active)
            self._changes[name].append((active, self._clocked(merged.times, merged.values), ""))
            changes = changes[merged.changes :]
        for window, new, course in changes:
            if isinstance(new, np.ndarray):
                assert course
                new = self._following(np.array(course.times), new, course.between)
            self._changes[name].append((self._active(window), new, f"{window.entry}.parameters.{name}"))

    def _take_in_travel(self, changes: list[Change]) -> None:
        """They are for the same patches. Their factors multiply, so those that follow the clock can go first."""
        changes = sorted(changes, key=lambda change: change.window.condition is not None)
        if merged := merged_prefix(changes, None, self.plain):
            active = self._in(changes[0].window, self._clocked(merged.times, merged.is_active))
            self._travel.append((changes[0].window.number, active, self._clocked(merged.times, merged.values)))
            changes = changes[merged.changes :]
        for window, new, _ in changes:
            assert isinstance(new, Term)
            self._travel.append((window.number, self._active(window), new))

    def _active(self, window: Window) -> Term:
        """1 while and where the intervention holds."""
        if window.entry not in self._actives:
            if window.condition:
                active = Term(window.switches, setting=self._first_switch[window.entry])
                active = active.by_stratum(window.condition.strata, window.condition.keys)
            else:
                active = self._clocked([window.start, window.end], [1, 0])
            self._actives[window.entry] = self._in(window, active)
        return self._actives[window.entry]

    def _in(self, window: Window, active: Term) -> Term:
        if window.where.all() and window.among.all():
            return active
        return apply(Op.MULTIPLY, active, self.indicator(window.where, window.among))

    def _placed_series(self, name: str) -> Term:
        series = self.spec.series[name]
        assert isinstance(series, Series), "files are read before a scenario is resolved"
        with located(f"series.{name}"):
            times, values = np.array(series.times), series_values(series, self.patches)
        if times[0] > 0:  # the first value holds until then
            times, values = np.append(0, times), np.vstack([values[:1], values])
        kept = slice(np.searchsorted(times, 0, side="right") - 1, None)
        first, term = len(self.clocked), self._following(times[kept], values[kept], series.between)
        if series.between == "linear":
            self.clocked[first:] = [steps._replace(is_smooth=True) for steps in self.clocked[first:]]
        return term

    def _following(self, times: Floats, values: Floats, between: str) -> Term:
        level = self._clocked(times, values)
        if between == "steps":
            return level
        # As a blend of two rows, rounding cannot take a value below 0.
        since = apply(Op.SUBTRACT, self.plain.lookup("t"), self._clocked(times, times))
        part = apply(Op.MULTIPLY, since, self._clocked(times, np.append(1 / np.diff(times), 0)))
        following = np.concatenate([values[1:], 0 * values[:1]])
        return blend(apply(Op.MIN, part, constant(1)), self._clocked(times, following), level)

    def _clocked(self, times: Sequence[float] | Floats, values: Sequence[float] | Floats) -> Term:
        """The values may have a column for each patch."""
        first, columns = 2 * self.switches + len(self.clocked), np.atleast_2d(np.asarray(values, float).T)
        times = np.asarray(times, float)
        self.clocked += [Steps(times, column) for column in columns]
        return Term(len(columns), setting=first)

    @cached_property
    def _in_rates(self) -> set[str]:
        return names_behind(self.spec, list(map(sources_of, self.spec.rate_blocks)))

    def _check_name(self, name: str, block: Intervention) -> None:
        spec = self.spec
        if name not in spec.parameters and name not in spec.series:
            known = [*spec.parameters, *spec.series]
            raise ScenarioError(f"{quoted(name)} is not a parameter. {suggestion(name, known)}")
        if isinstance(block.table, Course) and name in block.parameters and name in block.table.values:
            raise ScenarioError(f"{quoted(name)} is in the table too. Keep one.")
        if name not in self._in_rates:
            raise ScenarioError(f"no rate depends on {quoted(name)}, so changing it does nothing. Use it in a rate.")

    def _define(self, name: str) -> Term:
        if name not in self.spec.parameters and name not in self.spec.series:
            return super()._define(name)
        term, definition = self.plain.lookup(name), self.spec.parameters.get(name)
        if self._changes and names_behind(self.spec, definition) & self._changes.keys():
            term = self.term(definition) if isinstance(definition, str) else self._by_entry(term, definition)
        for active, new, entry in self._changes.get(name, ()):
            with located(entry):
                term = blend(active, self._in_terms_of(new, name, term) if isinstance(new, str) else new, term)
        return term

    def _by_entry(self, plain: Term, definition: Definition) -> Term:
        entries, keys = self._entries(definition, is_amount=False)

        def with_entry(term: Term, text: str) -> Term:
            return blend(constant((entries == text).ravel()).by_stratum(len(entries), keys), self.term(text), term)

        return reduce(with_entry, dict.fromkeys(entry for entry in entries.flat if isinstance(entry, str)), plain)

    def _in_terms_of(self, text: str, name: str, so_far: Term) -> Term:
        """Its own name is what earlier interventions have made of it. Other names are as without any."""
        term = self.plain.with_names({f"{name} so far": so_far}).bound(renamed(parse(text), name, f"{name} so far"))
        if term.uses_people:
            raise ScenarioError(f"{quoted(text)} depends on people. Use when, or put that part in the rate.")
        if term.width not in (1, len(self.patches)) or not (term.value is None or np.isfinite(term.value).all()):
            raise ScenarioError(f"{quoted(text)} is not one finite number for each patch. Check its divisions.")
        return term
