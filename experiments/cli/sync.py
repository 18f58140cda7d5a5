"""`epipatch sync`."""

from typing import Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, show_study


def sync(
    source: options.Source,
    coupling: Annotated[
        str | None,
        typer.Option(metavar="NAME[=LOW:HIGH]", help="The parameter that couples the patches; by default all travel."),
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The spread that counts as in step; by default 0.05.")
    ] = None,
    perturb: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Change each patch's rates by up to this; by default 0.01 if all are equal."
        ),
    ] = None,
    who: Annotated[
        list[str] | None,
        typer.Option(metavar="COMPARTMENT", help="Compare these; by default the infected. Repeatable."),
    ] = None,
    shares: Annotated[bool, typer.Option("--shares", help="Compare shares of those present, not counts.")] = False,
    window: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Average over this last share of the time; by default 0.25.")
    ] = None,
    engine: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default gillespie, unless a run is too long.")
    ] = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Runs for each coupling; by default 100.")] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    size: options.Size = None,
    workers: options.Workers = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Say whether the patches keep in step, and at what coupling."""
    scenario, stored = options.load_source(source, settings, size)

    from experiments.synchrony import study
    from experiments.synchrony.headline import headline_sections

    chosen: dict[str, Any] = options.chosen_options(
        stored,
        "sync",
        tolerance=tolerance,
        perturb=perturb,
        who=who or None,
        shares=shares or None,
        window=window,
        engine=engine,
        replicates=replicates,
        seed=seed,
    )
    if coupling is not None:
        axis = options.ranges("--coupling", ([coupling] if "=" in coupling else []), points=13) or {}
        chosen["coupling"], chosen["values"] = next(iter(axis.items()), (coupling, None))
    out = out or options.new_folder(source, "-sync")
    with progress_bar() as progress:
        results = study.sync(scenario, **chosen, workers=workers, out=out, overwrite=overwrite, progress=progress)
    show_study(scenario, results, headline_sections, out, json)
