"""`epipatch reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, say, show, show_json
from experiments.output.document import Section


def reproduce(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Published models in the catalog; by default all.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For the runs; by default 1.", show_default=False)] = 1,
    workers: options.Workers = None,
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="Each model gets a folder here; by default results/published.", show_default=False
        ),
    ] = Path("results/published"),
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Work out the published models' figures and values again."""
    from experiments.published import study

    with progress_bar() as progress:
        table = study.reproduce(
            names or list(study.MODELS), seed=seed, workers=workers, out=out, overwrite=overwrite, progress=progress
        )
    if json:
        show_json({"values": table.to_dict("records"), "out": str(out)})
        return
    for name, rows in table.groupby("model", sort=False):
        [published, _] = study.value_sections(rows)
        show([Section(str(name), published.blocks)])
        say(f"  Report: {out / str(name) / 'report.html'}")
