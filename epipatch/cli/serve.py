"""`epipatch app`."""

from typing import Annotated

import typer

from epipatch.cli import options
from epipatch.cli.terminal import say


def serve(
    source: Annotated[str, typer.Argument(metavar="[SCENARIO]", help="The one to start with.")] = "two-patch",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8765,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="By default only this machine can connect.")
    ] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the page.")] = True,
    engine: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="Your own Mesa class, in place of the stock agents.")
    ] = None,
    settings: options.Settings = None,
    size: options.Size = None,
) -> None:
    """Watch the agents on a page, with a slider for each parameter."""
    from experiments.frame.source import Source
    from experiments.frame.users_classes import classes_among, engine_given, with_settings
    from patchmodel import ScenarioError

    chosen = with_settings(engine_given(engine or "mesa"), settings or [])
    if isinstance(chosen, str) and chosen != "mesa":
        raise ScenarioError("engine: the app shows Mesa agents. Name a class as FILE.py:CLASS, or leave --engine out.")
    classes = classes_among(chosen)
    for model_class in classes:
        model_class.check()
    scenario = Source(source, settings, size, classes=classes).scenario

    from epipatch.app import server, sources

    sources.CLASSES[:] = classes
    server.serve(source, scenario, host, port, browser, say)
