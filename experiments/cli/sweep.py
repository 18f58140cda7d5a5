"""`epipatch sweep`."""

from typing import Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, show_study


def sweep(
    source: options.Source,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH[:POINTS][:log]",
            help="A parameter's range, or a list such as 0.1,0.2. Repeat for a grid. NAME[PATCH] is one patch's, "
            "and NAME* a factor.",
        ),
    ] = None,
    sobol: Annotated[
        int | None, typer.Option(metavar="N", help="Spread N sets evenly over the ranges, instead of a grid.")
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="FILE", help="Or a table, with a column for each parameter.")
    ] = None,
    first_case: options.FirstCase = None,
    engine: options.CompiledEngine = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Runs per set; by default 100.")] = None,
    threshold: options.Threshold = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    size: options.Size = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Run many parameter sets, and set their outcomes beside R0."""
    scenario, stored = options.load_source(source, settings, size)
    from experiments.sweeping import study
    from experiments.sweeping.headline import headline_sections

    chosen = options.chosen_options(
        stored, "sweep", first_case=first_case, engine=engine, replicates=replicates, threshold=threshold, seed=seed
    )
    if vary or table:
        axes = options.ranges("--vary", vary, points=11) if sobol is None else _ends(vary or [])
        chosen |= {
            "vary": axes,
            "sobol": sobol,
            "table": options.value_of(table) if table and table[0] == "{" else table,
        }
    elif sobol is not None:
        chosen["sobol"] = sobol
    out = out or options.new_folder(source, "-sweep")
    with progress_bar() as progress:
        results = study.sweep(
            scenario, **chosen, workers=workers, scheduler=scheduler, out=out, overwrite=overwrite, progress=progress
        )
    show_study(scenario, results, headline_sections, out, json)


def _ends(entries: list[str]) -> dict[str, list[Any]]:
    texts = options.pairs("--vary", entries, "beta=0:1")
    return {name: [options.value_of(word) for word in text.split(":")] for name, text in texts.items()}
