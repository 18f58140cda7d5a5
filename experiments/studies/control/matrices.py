"""The next-generation matrix with names on its rows, and the part of it that entries or a measure target."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from experiments.studies.control.findings import Target
from experiments.theory.measures import Measure
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.targets import next_generation_matrix, target_number
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Mask
from patchmodel.editing.selectors import with_values
from patchmodel.errors import located, quoted, suggestion
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import spec_of, system_of

_SPLITTINGS = "usual", "arrivals"
_ENTRY = re.compile(r"(?:row=(?P<row>.+?))?(?:(?:^|,\s*)column=(?P<column>.+))?", re.DOTALL)


def target_findings(whole: Floats, part: Floats) -> Target:
    left, number = target_number(whole, part)
    return {"left": left, "number": number}


class Matrix:
    """`splitting` is a name, or the rows of T as numbers and expressions."""

    def __init__(self, scenario: Scenario, at: At, splitting: Any) -> None:
        self._scenario, self._at, self._splitting = scenario, at, splitting
        system = system_of(scenario)
        compartment, cell = (
            system.compartment_of_states[system.infected_states],
            np.flatnonzero(system.infected_states) % len(system.cells),
        )
        self._place = system.cells.place[cell]
        self._patch = np.array(system.patches, object)[self._place]
        self._compartment = np.array(system.compartments, object)[compartment]
        self._stratum = system.stratum_of_states[system.infected_states]
        self._groups = [
            np.array([f"{key}={label}" for label in labels], object)[system.strata.codes[key][self._stratum]]
            for key, labels in system.strata.labels.items()
        ]
        self.values = next_generation_matrix(invasion(scenario, at, False, 0), self._counted())
        self.labels = [system.describe(state) for state in np.flatnonzero(system.infected_states)]

    def types(self) -> dict[str, Mask]:
        """The rows of each patch, group, and compartment in which cases are new, where there are several."""
        new, found = self.values.any(axis=1), dict[str, Mask]()
        for words, names in (
            ("In patch", self._patch),
            ("In", self._compartment),
            *[("In", one) for one in self._groups],
        ):
            if len(kinds := dict.fromkeys(names[new])) > 1:
                found |= {f"{words} {name}": names == name for name in kinds}
        return found

    def entries(self, entries: Sequence[Any]) -> Mask:
        """Texts such as "diagonal", "row=A" and "row=A:I,column=B", or else rows of true and false."""
        if not all(isinstance(entry, str) for entry in entries):
            if not self._is_square(entries) or not np.isin(np.array(entries, object), [0, 1]).all():
                raise ScenarioError(f"entries: a matrix must have {self._shape}, each true or false.")
            return np.array(entries, bool)
        chosen = np.zeros(self.values.shape, bool)
        for entry in entries:
            if entry == "diagonal":
                chosen |= np.eye(len(chosen), dtype=bool)
            elif entry and (parts := _ENTRY.fullmatch(entry)):
                chosen |= np.outer(self._states(parts["row"]), self._states(parts["column"]))
            else:
                raise ScenarioError(
                    f"entries: {quoted(entry)} is not understood. Write diagonal, row=PATCH, column=PATCH or "
                    "row=PATCH,column=PATCH. For PATCH you may put PATCH:COMPARTMENT or a compartment."
                )
        return chosen

    def measures_like(self, chosen: Mask) -> Iterator[Measure]:
        """Those that might change just these entries."""
        chosen, everywhere = chosen & (self.values > 0), set(self._scenario.patches)
        rows, columns = (set(self._compartment[chosen.any(axis=axis)]) for axis in (1, 0))
        transitions, infected = spec_of(self._scenario).disease.transitions, self._scenario.infected
        at_risk = {t.source for t in transitions if t.target in rows and t.source and t.source not in infected}
        places = [tuple(dict.fromkeys(self._patch[chosen.any(axis=axis)])) for axis in (0, 1)]
        for patches in dict.fromkeys(() if set(place) == everywhere else place for place in places):
            yield from (Measure(["transmission"], patches, sorted(who)) for who in (set(), at_risk, columns))
            for kinds in (["transmission", "travel-out"], ["travel-out"], ["travel-in"]):
                yield Measure(kinds, patches, infected)

    def part_scaled_by(self, measure: Measure) -> tuple[Floats, Floats] | None:
        """K, and the part of it that the measure multiplies by one number. None if it acts in any other way."""
        template, selector = measure.applied(self._scenario)

        def matrix(factor: float) -> Floats:
            return Matrix(with_values(template, {selector: factor}), self._at, self._splitting).values

        def is_multiple(change: Floats, part: Floats) -> bool:
            return np.allclose(change, part * (change.sum() / part.sum()), rtol=1e-6, atol=noise)

        try:
            whole = matrix(1)
            changes, noise = [matrix(factor) - whole for factor in (0.5, 0.8)], 1e-8 * whole.max()
        except ScenarioError:
            return None
        if np.abs(changes[0]).max() <= noise:
            return None
        parts = [whole * (np.abs(changes[0]) > noise)]
        with suppress(ScenarioError):
            parts.insert(0, whole - matrix(0))
        fitting = (part for part in parts if part.min() >= -noise and part.max() > noise)
        return next(((whole, part.clip(0)) for part in fitting if all(is_multiple(c, part) for c in changes)), None)

    def type_numbers(self, most: int) -> dict[str, Target]:
        types = self.types()
        if len(types) * self.values.size > most:
            return {}
        return {label: target_findings(self.values, self.values * rows[:, None]) for label, rows in types.items()}

    def _states(self, name: str | None) -> Mask:
        if name is None:
            return np.ones(self._patch.size, bool)
        known = [self._patch, self._compartment, self._patch + ":" + self._compartment, *self._groups]
        if found := [names == name for names in known if name in names]:
            return found[0]
        hint = suggestion(name, dict.fromkeys(np.concatenate(known)))
        raise ScenarioError(f"entries: {quoted(name)} is neither a patch nor an infected compartment. {hint}")

    def _counted(self) -> Any:
        if isinstance(self._splitting, str) and self._splitting in _SPLITTINGS:
            return self._splitting
        if not self._is_square(self._splitting):
            raise ScenarioError(
                f"splitting: found {quoted(self._splitting)}, but it must be usual, arrivals, or a matrix T with "
                f"{self._shape}."
            )
        scope = Scope(spec_of(self._scenario), self._scenario.patches)

        def value(entry: Any, k: int) -> float:
            term = scope.term(entry) if isinstance(entry, str | int | float) else None
            if term is None or term.value is None or not np.isfinite(term.value).all():
                raise ScenarioError(f"{quoted(entry)} is not a number, or an expression of parameters alone.")
            return scope.grid(term)[self._stratum[k], self._place[k]]

        with located("splitting"):
            return np.array([[value(entry, k) for entry in row] for k, row in enumerate(self._splitting)])

    def _is_square(self, rows: Any) -> bool:
        size = self._patch.size
        return (
            isinstance(rows, list) and len(rows) == size and all(isinstance(r, list) and len(r) == size for r in rows)
        )

    @property
    def _shape(self) -> str:
        return f"{self._patch.size} rows of {self._patch.size} entries, by infected compartment, stratum and patch"
