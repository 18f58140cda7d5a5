"""Parameter selectors: `beta` everywhere, `beta[Ash]` in one patch, or `beta*` by a factor."""

import re
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from patchmodel.cautions import warn
from patchmodel.doubts.idle import idle_parameters
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.scenario import Scenario, retimed, revised, spec_of, system_of

_SELECTOR = re.compile(r"\s*(?P<parameter>[^\[*]*?)\s*(?:\[(?P<patch>.*)\])?\s*(?P<relative>\*)?\s*", re.DOTALL)


class Selector(NamedTuple):
    parameter: str
    patch: str | None = None
    relative: bool = False

    def __str__(self) -> str:
        return self.parameter + ("" if self.patch is None else f"[{self.patch}]") + ("*" if self.relative else "")

    @property
    def label(self) -> str:
        what = self.parameter if self.patch is None else f"{self.parameter} in {self.patch}"
        return f"Factor on {what}" if self.relative else what

    def value_in(self, scenario: Scenario) -> float | None:
        """Its present value. None if the patches differ."""
        values = scenario.parameters[self.parameter]
        if self.relative or not isinstance(values, np.ndarray):
            return 1.0 if self.relative else float(values)
        return None if self.patch is None else float(values[scenario.patches.index(self.patch)])

    def keeping_differences(self, scenario: Scenario) -> "Selector":
        return self if self.value_in(scenario) is not None else self._replace(relative=True)


def selector_named(scenario: Scenario, text: str, of_class: Collection[str] = ()) -> Selector:
    """`of_class` are the parameters of a user's class."""
    if not (parts := isinstance(text, str) and _SELECTOR.fullmatch(text)):
        raise ScenarioError(f"{quoted(text)} does not name a parameter. Write it like beta, beta[PATCH] or beta*.")
    parameter, patch, known = parts["parameter"], parts["patch"], [*spec_of(scenario).parameters, *of_class]
    if parameter not in known:
        raise ScenarioError(f"{quoted(parameter)} is not a parameter. {suggestion(parameter, known)}")
    if patch is not None and parameter in of_class:
        raise ScenarioError(f"{quoted(parameter)} is the class's own, and has one value. Leave out [{patch}].")
    if patch is not None and patch not in scenario.patches:
        raise ScenarioError(f"{quoted(patch)} is not a patch. {suggestion(patch, scenario.patches)}")
    return Selector(parameter, patch, bool(parts["relative"]))


def class_values(of_class: Mapping[str, Any], settings: Mapping[Selector, Any]) -> dict[str, Any]:
    """The parameters of a user's class that these settings change."""
    values: dict[str, Any] = {}
    for (name, _, relative), value in settings.items():
        if name in of_class:
            old = values.get(name, of_class[name])
            if relative and not (isinstance(old, Real) and isinstance(value, Real)):
                raise ScenarioError(f"{name}*: {quoted(old)} cannot be multiplied by {quoted(value)}. Give a value.")
            values[name] = old * value if relative else value
    return values


def idle_selectors(scenario: Scenario, selectors: Iterable[Selector]) -> list[str]:
    """Why each of those that have no effect has none."""
    return list(idle_parameters(scenario, [(selector.parameter, selector.patch) for selector in selectors]))


def warn_of_idle(scenario: Scenario, selectors: Iterable[Selector]) -> None:
    for doubt in idle_selectors(scenario, selectors):
        warn(f"{system_of(scenario).name}: {doubt}", stacklevel=3)


def with_values(scenario: Scenario, settings: Mapping[Selector, float]) -> Scenario:
    return scenario.with_parameters(definitions_with(scenario, {key: float(value) for key, value in settings.items()}))


def definitions_with(scenario: Scenario, settings: Mapping[Selector, float | str]) -> dict[str, Any]:
    """The entries of [parameters] that change. A value may be a name."""
    definitions: dict[str, Any] = {
        selector.parameter: spec_of(scenario).parameters[selector.parameter] for selector in settings
    }
    for selector, value in settings.items():
        old = definitions[selector.parameter]
        if selector.patch is None:
            definitions[selector.parameter] = times(old, value) if selector.relative else value
            continue
        entries, k = (
            list(old) if isinstance(old, list) else [old] * len(scenario.patches),
            scenario.patches.index(selector.patch),
        )
        entries[k] = times(entries[k], value) if selector.relative else value
        definitions[selector.parameter] = entries
    return definitions


def times(definition: Any, factor: float | str) -> Any:
    """A number, an expression or a list of them, multiplied."""
    if isinstance(definition, list):
        return [times(entry, factor) for entry in definition]
    if isinstance(definition, str):
        return f"{factor} * ({definition})"
    if isinstance(factor, str):
        return factor if definition == 1 else f"{factor} * {definition}"
    return factor * definition


def without_step(scenario: Scenario) -> Scenario:
    """A step that suits the scenario's own rates must not rule out other rates."""
    return scenario if spec_of(scenario).time.step is None else retimed(scenario, step=None)


def before_interventions(scenario: Scenario, time: float) -> Scenario:
    """Without them, if none of them changes a rate at this time."""
    schedule = system_of(scenario).schedule
    return revised(scenario, interventions=[]) if schedule and not schedule.levels_at(time).any() else scenario


def unused_name(scenario: Scenario, wish: str) -> str:
    spec = spec_of(scenario)
    while wish in {*spec.parameters, *spec.variables, *spec.sites, *scenario.compartments}:
        wish += "_"
    return wish
