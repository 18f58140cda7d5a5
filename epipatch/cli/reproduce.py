"""`epipatch reproduce`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from epipatch.cli import options
from epipatch.cli.studies import given_options, with_options
from epipatch.cli.terminal import progress_bar, say, show, show_json
from experiments.reports.document import Section
from experiments.studies.reproduce.options import Options


def reproduce_command() -> Callable[..., None]:
    def command(json: bool, **texts: Any) -> None:
        from experiments.studies.reproduce import study

        given = {"out": Path("results/published")} | given_options(Options, texts)
        with progress_bar() as progress:
            table = study.reproduce_models(Options.checked(**given, progress=progress))
        if json:
            show_json({"values": table.to_dict("records"), "out": str(given["out"])})
            return
        for name, rows in table.groupby("model", sort=False):
            [published, _] = study.value_sections(rows)
            show([Section(str(name), published.blocks)])
            say(f"  Report: {given['out'] / str(name) / 'report.html'}")

    return with_options(command, Options, {}, {"json": (options.Json, False)})
