"""Parameter selectors: `beta` everywhere, `beta[Ash]` or `beta[age=0-4]` in one part, or `beta*` by a factor."""

import re
from collections.abc import Collection, Iterable, Mapping
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from patchmodel.cautions import warn
from patchmodel.doubts.idle import idle_parameters
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.resolve.by_stratum import PATCH, axes_of, entries_of
from patchmodel.resolve.names import defined_names
from patchmodel.scenario import Scenario, parameter_grid, retimed, revised, spec_of, system_of
from patchmodel.schema import ByStratum

_SELECTOR = re.compile(r"\s*(?P<parameter>[^\[*]*?)\s*(?:\[(?P<patch>.*)\])?\s*(?P<relative>\*)?\s*", re.DOTALL)


class Selector(NamedTuple):
    parameter: str
    patch: str | None = None  # or a key of the strata with a label
    relative: bool = False

    def __str__(self) -> str:
        return self.parameter + ("" if self.patch is None else f"[{self.patch}]") + ("*" if self.relative else "")

    @property
    def label(self) -> str:
        what = self.parameter if self.patch is None else f"{self.parameter} in {self.patch}"
        return f"Factor on {what}" if self.relative else what

    def value_in(self, scenario: Scenario) -> float | None:
        """Its present value. None if the patches or strata differ."""
        if self.relative:
            return 1.0
        values = parameter_grid(scenario, self.parameter)
        if self.patch is not None:
            part, codes = part_named(scenario, self.patch), system_of(scenario).strata.codes
            values = values[:, part.pop(PATCH, slice(None))]
            values = values[np.all([codes[key] == k for key, [k] in part.items()], axis=0)] if part else values
        return float(values.flat[0]) if (values == values.flat[0]).all() else None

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
    if patch is not None:
        part_named(scenario, patch)
    return Selector(parameter, patch, bool(parts["relative"]))


def part_named(scenario: Scenario, text: str) -> dict[str, list[int]]:
    """What stands in a selector's brackets, such as Ash or Ash:age=0-4, as the position along each axis."""
    rest, _, last = text.rpartition(":")
    strata, (key, _, label) = system_of(scenario).strata, (last if "=" in last else text).partition("=")
    if text in scenario.patches:
        return {PATCH: [scenario.patches.index(text)]}
    if strata and label:
        others = part_named(scenario, rest) if rest and "=" in last else {}
        if key.strip() in others:
            raise ScenarioError(f"{quoted(text)} gives {key.strip()} twice. Set each group by itself.")
        return others | {key.strip(): [strata.code(key.strip(), label.strip())]}
    groups = [f"{key}={label}" for key, labels in strata.labels.items() for label in labels]
    hint = suggestion(text, [one for one in groups if one.endswith(f"={text}")] or [*scenario.patches, *groups])
    raise ScenarioError(f"{quoted(text)} is not a patch. {hint}")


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
        part = part_named(scenario, selector.patch)
        definitions[selector.parameter] = changed_in(scenario, old, part, value, relative=selector.relative)
    return definitions


def changed_in(scenario: Scenario, old: Any, part: Mapping[str, list[int]], new: float | str, *, relative: bool) -> Any:
    """A definition whose entries at these positions along each axis are replaced, or multiplied."""
    if not part:
        return times(old, new) if relative else new
    if not isinstance(old, ByStratum) and list(part) == [PATCH]:
        by_patch = list(old) if isinstance(old, list) else [old] * len(scenario.patches)
        for k in set(part[PATCH]):
            by_patch[k] = times(by_patch[k], new) if relative else new
        return by_patch
    if not isinstance(old, ByStratum):
        old = ByStratum(by=PATCH if isinstance(old, list) else next(iter(part)), values=old)
    strata, by = system_of(scenario).strata, [*[key for key in part if key not in old.axes], *old.axes]
    shape = [len(labels) for labels in axes_of(by, strata, scenario.patches).values()]
    entries = np.broadcast_to(entries_of(old, strata, scenario.patches), shape).copy()
    for place in product(*[set(part.get(key, range(length))) for key, length in zip(by, shape, strict=True)]):
        entries[place] = times(entries[place], new) if relative else new
    return ByStratum(by=by if len(by) > 1 else by[0], values=entries.tolist())


def times(definition: Any, factor: float | str) -> Any:
    """A number, an expression or a list or table of them, multiplied."""
    if isinstance(definition, ByStratum):
        return definition.model_copy(update={"values": times(definition.values, factor)})
    if isinstance(definition, dict):
        return {label: times(entry, factor) for label, entry in definition.items()}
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
    if not (schedule and spec_of(scenario).interventions) or schedule.levels_at(time).any():
        return scenario
    return revised(scenario, interventions=[])


def unused_name(scenario: Scenario, wish: str) -> str:
    while wish in defined_names(spec_of(scenario)):
        wish += "_"
    return wish
