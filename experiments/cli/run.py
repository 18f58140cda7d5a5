"""`epipatch run`."""

from typing import Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, say, show, show_json


def run(
    source: options.Source,
    engine: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="binomial (the default), gillespie or mesa. Repeat it to overlay engines."),
    ] = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Runs per engine; by default 100.")] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    size: options.Size = None,
    workers: options.Workers = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    trajectories: Annotated[
        bool | None,
        typer.Option(help="Store every run in runs.nc; by default, if all fit in 100 MB.", show_default=False),
    ] = None,
    json: options.Json = False,
) -> None:
    """Run an ensemble and the ODE, and report how they compare."""
    scenario, stored = options.load_source(source, settings, size)

    from abm.engine import ENGINES
    from abm.streams import STREAM_VERSION
    from experiments.comparison import study
    from experiments.comparison.headline import headline_sections
    from experiments.output.document import counted
    from experiments.output.netcdf import findings_of
    from experiments.output.provenance import outline, title_of
    from patchmodel.errors import ScenarioError, listed

    chosen: dict[str, Any] = {}
    if stored is not None and stored.attrs["study"] == "run":
        chosen = {key: stored.attrs[key] for key in ("replicates", "seed")} | {
            "engines": stored["engine"].values.tolist()
        }
        trajectories = "people" in stored if trajectories is None and replicates is None else trajectories
        if not engine and (custom := set(chosen["engines"]) - set(ENGINES)):
            raise ScenarioError(
                f"{source}: it was run with the Python class {listed(custom)}, which a file cannot hold. "
                "Pass that class to experiments.run, or choose another --engine."
            )
        if stored.attrs["stream_version"] != STREAM_VERSION:
            say(
                f"Warning: {source} has older random streams. Its seed now gives other, equally valid runs.",
                error=True,
            )
    given = {"engines": engine or None, "replicates": replicates, "seed": seed}
    chosen |= {key: value for key, value in given.items() if value is not None}
    out = out or options.new_folder(source)
    with progress_bar() as progress:
        results = study.run(
            scenario,
            **chosen,
            workers=workers,
            trajectories=trajectories,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    findings = findings_of(results)
    if json:
        show_json(findings | {"out": str(out)})
        return
    say(f"{title_of(scenario)}\n{outline(scenario)}; {counted(findings['replicates'], 'run')}, seed {findings['seed']}")
    show(headline_sections(findings))
    say(f"\nReport: {out / 'report.html'}")
