"""The `epipatch` command. Each verb imports the numerical libraries only when it runs."""

import gc
import io
import sys

import typer

from experiments.cli import (
    analyze,
    catalog,
    check,
    compare,
    control,
    extinction,
    replay,
    reproduce,
    run,
    sweep,
    sync,
    validate,
    watch,
)
from experiments.cli.terminal import guarded

app = typer.Typer(
    help="Epidemics among people who move between places: stochastic runs and theory from one scenario file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
app.command("check")(guarded(check.check))
app.command("run")(guarded(run.run))
app.command("extinction")(guarded(extinction.extinction))
app.command("validate")(guarded(validate.validate))
app.command("compare")(guarded(compare.compare))
app.command("sweep")(guarded(sweep.sweep))
app.command("replay")(guarded(replay.replay))
app.command("analyze")(guarded(analyze.analyze))
app.command("control")(guarded(control.control))
app.command("sync")(guarded(sync.sync))
app.command("reproduce")(guarded(reproduce.reproduce))
app.command("app")(guarded(watch.watch))
app.command("list")(guarded(catalog.list_catalog))
app.command("new")(guarded(catalog.new))
app.command("schema")(guarded(catalog.schema))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"epipatch {version('epipatch')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a title's letters
    # The libraries make a million long-lived objects. Scanning them again and again, and once more
    # at exit, would take a quarter of a short study's time.
    gc.set_threshold(200_000)
    try:
        app(prog_name="epipatch")
    finally:
        gc.freeze()
