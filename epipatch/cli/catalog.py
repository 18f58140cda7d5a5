"""`epipatch list`, `new` and `schema`: for writing a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from epipatch.cli import options
from epipatch.cli.terminal import say, show_json


def list_catalog(json: options.Json = False) -> None:
    """List the scenarios that ship with epipatch."""
    import patchmodel

    titles = patchmodel.catalog()
    if json:
        show_json(titles)
        return
    for name, title in titles.items():
        say(f"{name:{max(map(len, titles))}}  {title}")


def new(
    entry: Annotated[str, typer.Argument(metavar="[NAME]", help="A name from `epipatch list`.")] = "two-patch",
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The file to write; by default NAME.toml.")
    ] = None,
) -> None:
    """Start a scenario file of your own from a catalog entry."""
    from patchmodel import ScenarioError
    from patchmodel.loading import catalog_text

    if file is None and entry.endswith(".toml"):
        entry, file = "two-patch", Path(entry)
    text, file = catalog_text(entry), file or Path(f"{entry}.toml")
    try:
        with file.open("x", encoding="utf-8") as output:
            output.write(text)
    except OSError as error:
        raise ScenarioError(
            f"{file}: it cannot be created ({error.strerror}). Name another file: epipatch new {entry} FILE."
        ) from None
    say(f"Wrote {file} from {entry}. Edit it, then: epipatch check {file}")


def schema() -> None:
    """Print the scenario format as a JSON Schema, for an editor."""
    from patchmodel.json_schema import json_schema

    show_json(json_schema())
