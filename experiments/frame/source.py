"""The scenario that a command is given: a file, a catalog name or a stored result, with --set and --size."""

from collections.abc import Container, Sequence
from itertools import count, filterfalse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import patchmodel
from experiments.frame.arguments import pairs, value_of
from patchmodel import Scenario
from patchmodel.calendars import as_date
from patchmodel.editing.selectors import selector_named, warn_of_idle, with_values
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.scenario import time_given

if TYPE_CHECKING:
    import xarray as xr

    from abm.engines.mesa.model_class import ModelClass


class Source:
    """`variable` is the scenario to take from a stored result. `changes` go on top of the `settings`.

    A setting need not be the scenario's if it is that of one of the user's `classes`.
    """

    def __init__(
        self,
        name: str,
        settings: Sequence[str] | None = None,
        size: float | None = None,
        variable: str = "scenario",
        changes: Sequence[str] | None = None,
        classes: Sequence["ModelClass"] = (),
    ) -> None:
        self.name, self.settings, self.size, self.classes = name, list(settings or []), size, classes
        self.stored: xr.Dataset | None = None
        given, changed = pairs("--set", self.settings, "beta=0.1"), pairs("--change", list(changes or []), "beta=0.1")
        own = [parameter for one in classes for parameter in one.parameters]
        read = {parameter for one in classes for parameter in one.names_read}
        # With a class, only the loaded scenario can tell whose a parameter is.
        first = {key: text for key, text in (given | changed).items() if not classes or key.startswith("time.")}
        overrides = _overrides(first)
        if name.lower().endswith(".nc"):
            from experiments.storage.netcdf import open_results, stored_scenario

            self.stored = open_results(name)
            scenario = stored_scenario(self.stored, name, variable, **overrides)
        else:
            scenario = patchmodel.load(name, **overrides)
        if classes:
            scenario, given, changed = _sharing_with_classes(scenario, given, changed, own, read)
        scenario = _with_selected(_with_selected(scenario, given, changed, read), changed, {}, read)
        self.scenario = scenario if size is None else scenario.scaled(size)

    def stored_by(self, study: str) -> "xr.Dataset | None":
        return self.stored if self.stored is not None and self.stored.attrs["study"] == study else None


def new_folder(source: str, suffix: str = "") -> Path:
    path = Path(source)
    name = (path.absolute().parent.name if path.suffix == ".nc" else path.stem) + suffix
    folders = (Path("results", name if k == 1 else f"{name}-{k}") for k in count(1))
    return next(folder for folder in folders if not folder.exists())


def _overrides(settings: dict[str, str]) -> dict[str, dict[str, Any]]:
    overrides: dict[str, dict[str, Any]] = {"parameters": {}, "time": {}}
    for name in filterfalse(_is_selector, settings):
        section = "time" if name.startswith("time.") else "parameters"
        overrides[section][name.removeprefix("time.")] = value_of(settings[name])
    return overrides


def _sharing_with_classes(
    scenario: Scenario, given: dict[str, str], changed: dict[str, str], own: list[str], read: Container[str]
) -> tuple[Scenario, dict[str, str], dict[str, str]]:
    """The scenario with its whole parameters set, and the settings without those that are the classes' alone."""
    selectors = {name: selector_named(scenario, name, own) for name in given | changed if not name.startswith("time.")}
    shared = [name for name, selector in selectors.items() if selector.parameter in scenario.parameters]
    given, changed = ({name: text for name, text in some.items() if name in shared} for some in (given, changed))
    if values := _overrides(given | changed)["parameters"]:
        scenario = scenario.with_parameters(values)
        warn_of_idle(scenario, [selectors[name] for name in values if name not in read])
    return scenario, given, changed


def _is_selector(name: str) -> bool:
    return name.endswith(("]", "*"))


def _with_selected(
    scenario: Scenario, settings: dict[str, str], replaced: Container[str], read: Container[str]
) -> Scenario:
    """Applies those like beta[Ash]=0.1 and beta*=0.5, unless the whole parameter has been `replaced` since."""
    values = {}
    for name in filter(_is_selector, settings):
        with located(name):
            selector, value = selector_named(scenario, name), value_of(settings[name])
            value = time_given(scenario, "its value", value) if as_date(value) and not selector.relative else value
            if not isinstance(value, float):
                raise ScenarioError(f"{quoted(settings[name])} is not a number. Give one, or set the whole parameter.")
        if selector.parameter not in replaced:
            values[selector] = value
    if not values:
        return scenario
    scenario = with_values(scenario, values)
    warn_of_idle(scenario, [selector for selector in values if selector.parameter not in read])
    return scenario
