"""The options that verbs share, and what they mean."""

import tomllib
from collections.abc import Container
from itertools import count, filterfalse
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import xarray as xr

    from patchmodel import Scenario

Source = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file, a name from `epipatch list`, or a stored .nc result."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter (beta=0.1, 'beta=[0.1, 0.2]', 'beta[PATCH]=0.1', 'beta*=0.5') or a key of [time] "
        "(time.step=0.5). Repeatable.",
    ),
]
Size = Annotated[float | None, typer.Option(metavar="FACTOR", help="Multiply the people and births by this.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="By default one is drawn, and recorded.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Cores to use; by default all. Changes no result.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead. Changes no result.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write, or to go on; by default a new folder in results/.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a different study in that folder.")]
Replicates = Annotated[int | None, typer.Option(metavar="N", help="How many runs; by default 1000.")]
FirstCase = Annotated[
    str | None, typer.Option(metavar="PATCH[:COMPARTMENT]", help="Start from one case here, instead of the scenario's.")
]
Threshold = Annotated[
    int | None, typer.Option(metavar="N", help="This many infected at once are an outbreak; by default chosen.")
]
CompiledEngine = Annotated[
    str | None, typer.Option(metavar="NAME", help="binomial (the default), gillespie or agents.")
]
At = Annotated[
    list[str] | None,
    typer.Option(
        metavar="STATE",
        help="The disease-free state: equilibrium (the default), initial, or like 'S=[1, 1]' for each compartment.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]


def load_source(
    source: str,
    settings: list[str] | None,
    size: float | None,
    variable: str = "scenario",
    changes: list[str] | None = None,
) -> tuple["Scenario", "xr.Dataset | None"]:
    """The scenario, and the stored result that it came from, if any. `changes` go on top of the `settings`."""
    import patchmodel

    given = pairs("--set", settings or [], "beta=0.1"), pairs("--change", changes or [], "beta=0.1")
    overrides, stored = _overrides(given[0] | given[1]), None
    if source.lower().endswith(".nc"):
        from experiments.output.netcdf import open_results, stored_scenario

        stored = open_results(source)
        scenario = stored_scenario(stored, source, variable, **overrides)
    else:
        scenario = patchmodel.load(source, **overrides)
    for entries, replaced in ((given[0], given[1]), (given[1], {})):
        scenario = _with_selected(scenario, entries, replaced)
    return scenario if size is None else scenario.scaled(size), stored


def chosen_options(stored: "xr.Dataset | None", study: str, changed: bool = False, **given: Any) -> dict[str, Any]:
    """Those given, and for the rest those of the stored study that is being repeated.

    What that study chose to suit its scenario is chosen afresh if the scenario has `changed`.
    """
    given = {name: value for name, value in given.items() if value is not None}
    if stored is None or stored.attrs["study"] != study:
        return given

    from experiments.output.netcdf import findings_of, stored_options

    return stored_options(stored, (findings_of(stored).get("left_open", {}) if changed else {}) | given)


def state_given(entries: list[str] | None) -> Any:
    """`at`, as the theory takes it."""
    if not entries or (len(entries) == 1 and "=" not in entries[0]):
        return entries[0] if entries else None
    return {name: value_of(text) for name, text in pairs("--at", entries, "'S=[1, 1]'").items()}


def pairs(option: str, entries: list[str], example: str) -> dict[str, str]:
    from patchmodel.errors import ScenarioError, quoted

    found: dict[str, str] = {}
    for entry in entries:
        name, _, text = map(str.strip, entry.partition("="))
        if not name or not text:
            raise ScenarioError(f"{option}: {quoted(entry)} is not NAME=VALUE. Write it like {option} {example}.")
        if name in found:
            raise ScenarioError(f"{option}: {quoted(name)} is set twice. Keep one.")
        found[name] = text
    return found


def ranges(option: str, entries: list[str] | None, points: int) -> dict[str, list[float]] | None:
    return (
        {name: _range(option, text, points) for name, text in pairs(option, entries, "beta=0:1").items()}
        if entries
        else None
    )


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


def _is_selector(name: str) -> bool:
    return name.endswith(("]", "*"))


def _with_selected(scenario: "Scenario", settings: dict[str, str], replaced: Container[str]) -> "Scenario":
    """Applies those like beta[Ash]=0.1 and beta*=0.5, unless the whole parameter has been `replaced` since."""
    from patchmodel.editing.selectors import selector_named, with_values
    from patchmodel.errors import ScenarioError, located, quoted

    values = {}
    for name in filter(_is_selector, settings):
        with located(name):
            selector, value = selector_named(scenario, name), value_of(settings[name])
            if not isinstance(value, float):
                raise ScenarioError(f"{quoted(settings[name])} is not a number. Give one, or set the whole parameter.")
        if selector.parameter not in replaced:
            values[selector] = value
    return with_values(scenario, values) if values else scenario


def _range(option: str, text: str, points: int) -> list[float]:
    import numpy as np

    from patchmodel.errors import ScenarioError, quoted

    try:
        if ":" not in text:
            return [float(word) for word in text.strip("[]").split(",")]
        low, high, *count = text.removesuffix(":log").split(":")
        [points] = [int(word) for word in count] or [points]
        if 2 <= points <= 100_000 and not (text.endswith(":log") and min(float(low), float(high)) <= 0):
            values = (np.geomspace if text.endswith(":log") else np.linspace)(float(low), float(high), points)
            return [float(f"{value:.12g}") for value in values]
    except ValueError:
        pass
    raise ScenarioError(
        f"{option}: {quoted(text)} is not a range. Write LOW:HIGH, LOW:HIGH:POINTS, either with :log if both ends "
        "are above 0, or a list such as 0.1,0.2,0.5."
    )


def value_of(text: str) -> Any:
    """A number, a list, or else an expression."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return tomllib.loads(f"value = {text}")["value"] if text[:1] in ("[", "{", '"', "'") else text
    except (ValueError, RecursionError):
        return text
