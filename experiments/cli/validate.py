"""`epipatch validate`."""

from typing import Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, show_study

_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}


def validate(
    source: options.Source,
    first_case: options.FirstCase = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The gap allowed, as a share of each compartment's peak; by default 0.05."),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="SCENARIO", help='Judge the ODE of this scenario instead, or the "aggregated" one.'),
    ] = None,
    engine: Annotated[
        str | None, typer.Option(metavar="NAME", help="binomial (the default), gillespie, agents or mesa.")
    ] = None,
    replicates: options.Replicates = None,
    convergence: Annotated[
        bool | None,
        typer.Option(help="Fit the orders in population, step and eps, as by default.", show_default=False),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    size: options.Size = None,
    workers: options.Workers = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Say whether the ODE predicts the runs, and if not, why.

    The exit status is 0 if it does, 1 if it does not, and 3 if more runs are needed to tell.
    """
    scenario, stored = options.load_source(source, settings, size)

    from experiments.output.netcdf import stored_scenario
    from experiments.validation import study
    from experiments.validation.headline import headline_sections

    reference: Any = against
    if against not in (None, "aggregated"):
        # It keeps its own parameters, and must cover the same people and times.
        times = [setting for setting in settings or [] if setting.strip().startswith("time.")]
        reference, _ = options.load_source(reference, times, size)
    elif against is None and stored is not None and "reference" in stored:
        reference = stored_scenario(stored[["reference"]].rename(reference="scenario"), source).scaled(size or 1)
    chosen = options.chosen_options(
        stored,
        "validate",
        first_case=first_case,
        tolerance=tolerance,
        against=reference,
        engine=engine,
        replicates=replicates,
        convergence=convergence,
        seed=seed,
    )
    out = out or options.new_folder(source, "-validation")
    with progress_bar() as progress:
        results = study.validate(scenario, **chosen, workers=workers, out=out, overwrite=overwrite, progress=progress)
    show_study(scenario, results, headline_sections, out, json)
    raise typer.Exit(_STATUS[results.attrs["verdict"]])
