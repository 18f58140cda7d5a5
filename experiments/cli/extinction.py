"""`epipatch extinction`."""

from typing import Annotated

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, show_study


def extinction(
    source: options.Source,
    first_case: options.FirstCase = None,
    engine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="gillespie, binomial or agents; by default the one that suits."),
    ] = None,
    replicates: options.Replicates = None,
    precision: Annotated[
        float | None,
        typer.Option(metavar="WIDTH", help="Add runs until the interval of early die-out is no wider than this."),
    ] = None,
    threshold: options.Threshold = None,
    early_only: Annotated[bool, typer.Option("--early-only", help="Stop every run once it is an outbreak.")] = False,
    exact: Annotated[
        bool | None,
        typer.Option(help="Solve the master equation; by default, if that is quick.", show_default=False),
    ] = None,
    reach: Annotated[
        int | None,
        typer.Option(metavar="N", help="Also find the chance, however small, that the infected number N by the end."),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    size: options.Size = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Say how likely the disease is to die out, and how soon."""
    scenario, stored = options.load_source(source, settings, size)

    from experiments.persistence import study
    from experiments.persistence.headline import headline_sections

    chosen = options.chosen_options(
        stored,
        "extinction",
        changed=bool(first_case or settings or size),
        first_case=first_case,
        engine=engine,
        replicates=replicates,
        precision=precision,
        threshold=threshold,
        early_only=early_only or None,
        exact=exact,
        reach=reach,
        seed=seed,
    )
    out = out or options.new_folder(source, "-extinction")
    with progress_bar() as progress:
        results = study.extinction(
            scenario, **chosen, workers=workers, scheduler=scheduler, out=out, overwrite=overwrite, progress=progress
        )
    show_study(scenario, results, headline_sections, out, json)
