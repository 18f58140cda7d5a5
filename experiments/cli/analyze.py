"""`epipatch analyze`."""

from typing import Annotated

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, show_study


def analyze(
    source: options.Source,
    critical: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Find this parameter's value at which R0 = 1. NAME[PATCH] is one patch's."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH[:POINTS][:log]",
            help="Draw R0 over this range; give it twice for a map. NAME* is a factor on the parameter.",
        ),
    ] = None,
    at: options.At = None,
    time: Annotated[float | None, typer.Option(metavar="T", help="Hold rates that depend on t at this time.")] = None,
    settings: options.Settings = None,
    size: options.Size = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Give R0, the equilibria, and what R0 depends on."""
    scenario, stored = options.load_source(source, settings, size)

    from experiments.analysis import study
    from experiments.analysis.headline import headline_sections

    axes = options.ranges("--vary", vary, points=61 if len(vary or []) == 1 else 21)
    chosen = options.chosen_options(
        stored, "analyze", critical=critical or None, vary=axes, at=options.state_given(at), time=time
    )
    out = out or options.new_folder(source, "-analysis")
    with progress_bar() as progress:
        results = study.analyze(scenario, **chosen, out=out, overwrite=overwrite, progress=progress)
    show_study(scenario, results, headline_sections, out, json)
