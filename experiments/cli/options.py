"""The options that verbs share, and what they mean."""

import tomllib
from itertools import count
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
        help="Change a parameter (beta=0.1, 'beta=[0.1, 0.2]') or a key of [time] (time.step=0.5). Repeatable.",
    ),
]
Size = Annotated[float | None, typer.Option(metavar="FACTOR", help="Multiply the people and births by this.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="By default one is drawn, and recorded.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Cores to use; by default all. Changes no result.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write; by default a new folder in results/.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a different study in that folder.")]
Replicates = Annotated[int | None, typer.Option(metavar="N", help="How many runs; by default 1000.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]


def load_source(source: str, settings: list[str] | None, size: float | None) -> tuple["Scenario", "xr.Dataset | None"]:
    """The scenario, and the stored result that it came from, if any."""
    import patchmodel

    overrides, stored = _overrides(settings or []), None
    if source.lower().endswith(".nc"):
        from experiments.output.netcdf import open_results, stored_scenario

        stored = open_results(source)
        scenario = stored_scenario(stored, source, **overrides)
    else:
        scenario = patchmodel.load(source, **overrides)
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


def new_folder(source: str, suffix: str = "") -> Path:
    path = Path(source)
    name = (path.absolute().parent.name if path.suffix == ".nc" else path.stem) + suffix
    folders = (Path("results", name if k == 1 else f"{name}-{k}") for k in count(1))
    return next(folder for folder in folders if not folder.exists())


def _overrides(settings: list[str]) -> dict[str, dict[str, Any]]:
    from patchmodel.errors import ScenarioError, quoted

    overrides: dict[str, dict[str, Any]] = {"parameters": {}, "time": {}}
    for setting in settings:
        name, _, text = map(str.strip, setting.partition("="))
        if not name or not text:
            raise ScenarioError(f"--set: {quoted(setting)} is not NAME=VALUE. Write it like --set beta=0.1.")
        section = overrides["time" if name.startswith("time.") else "parameters"]
        if name.removeprefix("time.") in section:
            raise ScenarioError(f"--set: {quoted(name)} is set twice. Keep one.")
        section[name.removeprefix("time.")] = _value(text)
    return overrides


def _value(text: str) -> Any:
    """A number, a list, or else an expression."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return tomllib.loads(f"value = {text}")["value"] if text[0] in "[\"'" else text
    except (ValueError, RecursionError):
        return text
