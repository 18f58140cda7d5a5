"""`epipatch line-list`."""

from typing import Annotated

import typer

from epipatch.cli import options
from epipatch.cli.terminal import progress_bar, say, show, show_json
from experiments.reports.document import Section, Table

_FILE = "cases.csv"


def line_list(
    source: options.Source,
    engine: Annotated[
        str, typer.Option(metavar="NAME", help="agents (the default), mesa, or FILE.py:CLASS.", show_default=False)
    ] = "agents",
    first_case: Annotated[
        str | None, typer.Option(metavar="PATCH[:COMPARTMENT]", help="Start from one case here.")
    ] = None,
    replicates: Annotated[int, typer.Option(metavar="N", help="How many runs.")] = 1,
    seed: Annotated[int | None, typer.Option(metavar="N", help="By default one is drawn, and printed.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Cores to use; by default all.")] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    settings: options.Settings = None,
    size: options.Size = None,
    json: options.Json = False,
) -> None:
    """Write who infected whom, when and where."""
    from abm.line_lists import line_list
    from abm.options import checked_options
    from abm.streams import STREAM_VERSION
    from experiments.frame.source import Source, new_folder
    from experiments.frame.users_classes import classes_among, engine_given, names_of, with_settings
    from experiments.reports.provenance import heading_of
    from experiments.storage.folder import StudyFolder
    from experiments.storage.spreadsheet import write_csv
    from patchmodel.editing.first_case import with_first_case

    with progress_bar() as progress:
        progress("Reading the scenario", None)
        chosen = with_settings(engine_given(engine), settings or [])
        scenario = with_first_case(Source(source, settings, size, classes=classes_among(chosen)).scenario, first_case)
        replicates, seed, workers = checked_options(replicates, seed, workers)
        out = out or new_folder(source, "-line-list")
        code = [one.fingerprint or one.token for one in classes_among(chosen)]
        identity = {"line-list": [scenario.to_toml(), names_of(chosen), code, replicates, seed, STREAM_VERSION]}
        folder, advance = StudyFolder(out, identity, [_FILE], overwrite), progress("Runs", replicates)
        cases = line_list(scenario, engine=chosen, replicates=replicates, seed=seed, workers=workers, progress=advance)
        with folder.writing() as scratch:
            write_csv(cases, scratch / _FILE)
    sources = {str(name): int(count) for name, count in cases["source"].value_counts(sort=False).items()}
    findings = cases.attrs | {"replicates": replicates, "cases": len(cases), "sources": sources, "out": str(out)}
    if json:
        show_json(findings)
        return
    rows = [[name, f"{count:,}"] for name, count in sources.items() if count]
    say(heading_of(scenario, findings))
    show([Section(f"Cases in all runs, on {cases.attrs['engine']}", [Table(["Source", "Cases"], rows)])])
    say(f"\nLine list: {out / _FILE}")
