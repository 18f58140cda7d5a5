"""`epipatch control`."""

from typing import Annotated

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, show_study


def control(
    source: options.Source,
    measure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="transmission (the default), travel, travel-out, travel-in, or a parameter. Repeatable.",
        ),
    ] = None,
    patches: Annotated[
        list[str] | None, typer.Option("--in", metavar="PATCH", help="Act only here. Repeatable.")
    ] = None,
    who: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COMPARTMENT", help="Only these people's travel, or transmission by or to them. Repeatable."
        ),
    ] = None,
    entries: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PART", help="Target the matrix: diagonal, row=A, column=B or row=A,column=B. Repeatable."
        ),
    ] = None,
    splitting: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="usual, arrivals, or your own matrix T like '[[\"beta\", 0], [0, 0.1]]'."),
    ] = None,
    at: options.At = None,
    goal: Annotated[
        float | None, typer.Option(metavar="R0", help="The controlled scenario's R0; by default 0.9.")
    ] = None,
    threshold: Annotated[
        int | None, typer.Option(metavar="N", help="This many infected at once are an outbreak; by default 20.")
    ] = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    size: options.Size = None,
    workers: options.Workers = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Say what it takes to stop the disease, and where to act."""
    scenario, stored = options.load_source(source, settings, size)

    from experiments.targeting import study
    from experiments.targeting.headline import headline_sections

    chosen = options.chosen_options(
        stored,
        "control",
        measures=measure or None,
        patches=patches or None,
        who=who or None,
        entries=entries or None,
        splitting=None if splitting is None else options.value_of(splitting),
        at=options.state_given(at),
        goal=goal,
        threshold=threshold,
        replicates=replicates,
        seed=seed,
    )
    out = out or options.new_folder(source, "-control")
    with progress_bar() as progress:
        results = study.control(scenario, **chosen, workers=workers, out=out, overwrite=overwrite, progress=progress)
    show_study(scenario, results, headline_sections, out, json)
