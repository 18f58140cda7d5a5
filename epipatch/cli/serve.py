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
    settings: options.Settings = None,
    size: options.Size = None,
) -> None:
    """Watch the agents on a page, with a slider for each parameter."""
    from experiments.frame.source import Source

    scenario = Source(source, settings, size).scenario

    from epipatch.app import server

    server.serve(source, scenario, host, port, browser, say)
