"""The `epipatch` command. Each verb imports the numerical libraries only when it runs."""

import gc
import io
import sys
from collections.abc import Callable
from typing import Any

import typer
from typer.core import TyperGroup

from epipatch.cli import catalog, check, line_list, replay, serve
from epipatch.cli.terminal import guarded
from experiments.studies import STUDIES

_FROM_OPTIONS = STUDIES | {"reproduce": "Work out the published models' figures and values again."}
_PLAIN: dict[str, Any] = {"add_completion": False, "pretty_exceptions_enable": False, "rich_markup_mode": None}


class _Verbs(TyperGroup):
    """A study's command is made only once it is chosen, since its options need libraries that are slow to import."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if (name := args[0]) in _FROM_OPTIONS:
            command, one = _made_from_options(name), typer.Typer(**_PLAIN)
            help = "\n\n".join(filter(None, [_FROM_OPTIONS[name], command.__doc__]))
            one.command(name, help=help)(guarded(command))
            self.commands[name] = typer.main.get_command(one)
        return super().resolve_command(ctx, args)


def _made_from_options(name: str) -> Callable[..., None]:
    from epipatch.cli.reproduce import reproduce_command
    from epipatch.cli.studies import study_command

    return study_command(name) if name in STUDIES else reproduce_command()


app = typer.Typer(
    cls=_Verbs,
    help="Epidemics among people who move between places: stochastic runs and theory from one scenario file.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    **_PLAIN,
)
app.command("check")(guarded(check.check))
for _name, _summary in _FROM_OPTIONS.items():
    app.command(_name, help=_summary)(lambda: None)  # only for the list of commands
app.command("line-list")(guarded(line_list.line_list))
app.command("replay")(guarded(replay.replay))
app.command("app")(guarded(serve.serve))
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
