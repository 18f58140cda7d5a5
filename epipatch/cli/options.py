"""The arguments of the command line that are no study's own."""

from pathlib import Path
from typing import Annotated

import typer

Source = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file, a name from `epipatch list`, or a stored .nc result."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter (beta=0.1, 'beta=[0.1, 0.2]', 'beta[PATCH]=0.1', 'beta*=0.5') or a key of [time] "
        "(time.step=0.5). Repeatable.",
    ),
]
Size = Annotated[float | None, typer.Option(metavar="FACTOR", help="Multiply the people and births by this.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="By default a new folder in results/.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace other results in that folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
