"""`epipatch replay`."""

from pathlib import Path
from typing import Annotated

import typer

from epipatch.cli import options
from epipatch.cli.terminal import say, show, show_json
from experiments.reports.document import Section, Table, number

_FILES = ("people.csv", "incidence.csv")


def replay(
    source: Annotated[str, typer.Argument(metavar="RESULT", help="A stored .nc result.")],
    replicate: Annotated[int, typer.Argument(metavar="REPLICATE", help="Its number, from 0.")],
    engine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which, if the study had several; your own class as FILE.py:CLASS."),
    ] = None,
    variant: Annotated[
        str | None, typer.Option(metavar="WHICH", help="A sweep's set, from 1, or A or B of a comparison.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Run one replicate of a stored study again, in full."""
    import experiments
    from experiments.frame.source import new_folder
    from experiments.frame.users_classes import engine_given
    from experiments.storage.folder import StudyFolder
    from experiments.storage.spreadsheet import write_csv
    from patchmodel import ScenarioError

    run = experiments.replay(source, replicate, engine=engine and engine_given(engine), variant=variant)
    out = out or new_folder(source, f"-replicate-{replicate}")
    if out.resolve() == Path(source).resolve().parent:
        raise ScenarioError(f"{out}: this folder holds the study itself. Choose another with --out.")
    identity = {"replay": [run.attrs, replicate, run["people"].sum("patch").values.tolist()]}
    files = [file for file in _FILES if file.removesuffix(".csv") in run]
    with StudyFolder(out, identity, files, overwrite).writing() as folder:
        for file in files:
            counts = run[file.removesuffix(".csv")].drop_vars("replicate")
            write_csv(counts.to_dataframe().reset_index(), folder / file)
    totals = run["people"].sum(["patch", *run["people"].dims[3:]]).to_pandas()
    if json:
        show_json(run.attrs | {"replicate": replicate, "at_end": totals.iloc[-1].to_dict(), "out": str(out)})
        return
    rows = [[name, *map(number, (column.iloc[0], column.max(), column.iloc[-1]))] for name, column in totals.items()]
    origin = f", as {run.attrs['stored_by']} stored it" if "stored_by" in run.attrs else ""
    say(f"Replicate {replicate:,} on {run.attrs['engine']}, seed {run.attrs['seed']}{origin}")
    show([Section("People in all patches", [Table(["", "At time 0", "Most", "At the end"], rows)])])
    say(f"\nTrajectory: {out / _FILES[0]}")
