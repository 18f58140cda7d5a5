"""`epipatch run`."""

from typing import Annotated

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, say, show_study


def run(
    source: options.Source,
    first_case: options.FirstCase = None,
    engine: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="binomial (the default), gillespie, agents or mesa. Repeat to overlay."),
    ] = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Runs per engine; by default 100.")] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    size: options.Size = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    trajectories: Annotated[
        bool | None,
        typer.Option(help="Store every run in runs.nc; by default, if all fit in 100 MB.", show_default=False),
    ] = None,
    animate: Annotated[
        bool, typer.Option("--animate", help="Also write spread.gif, of one run on the patches.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Run an ensemble and the ODE, and report how they compare."""
    scenario, stored = options.load_source(source, settings, size)

    from experiments.comparison import study
    from experiments.comparison.headline import headline_sections

    chosen = options.chosen_options(
        stored, "run", engines=engine or None, replicates=replicates, seed=seed, trajectories=trajectories
    )
    chosen |= {"first_case": first_case, "animate": animate}
    out = out or options.new_folder(source)
    with progress_bar() as progress:
        results = study.run(
            scenario, **chosen, workers=workers, scheduler=scheduler, out=out, overwrite=overwrite, progress=progress
        )
    show_study(scenario, results, headline_sections, out, json)
    if animate and not json:
        say(f"Animation: {out / 'spread.gif'}")
