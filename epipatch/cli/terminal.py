"""What the command line shows: findings, progress, warnings and errors."""

import json
import re
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any

import typer

from experiments.progress import Progress
from experiments.reports.document import OPEN_ROWS, Caution, Section, Table

_QUIET_SECONDS = 20
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def guarded(verb: Callable[..., None]) -> Callable[..., None]:
    """Bad input ends with one message and exit status 2. Warnings are single lines too."""

    @wraps(verb)
    def run(*arguments: Any, **options: Any) -> None:
        from patchmodel import ScenarioError, ScenarioWarning

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", ScenarioWarning)
                warnings.filterwarnings("ignore", "lsoda: ")  # a solver's failure gets a message of our own
                warnings.showwarning = lambda message, *rest, **more: say(f"Warning: {message}", error=True)
                verb(*arguments, **options)
        except ScenarioError as error:
            say(f"Error: {error}", error=True)
            raise typer.Exit(2) from None
        except KeyboardInterrupt as stop:
            say(" ".join(["Stopped.", *getattr(stop, "__notes__", ())]), error=True)
            raise typer.Exit(130) from None
        except MemoryError:
            say("Error: this needs more memory than there is. Use fewer patches, edges, outputs or runs.", error=True)
            raise typer.Exit(2) from None

    return run


def say(text: str, *, error: bool = False) -> None:
    typer.echo(_printable(text), err=error)


def show_json(findings: Any) -> None:
    typer.echo(json.dumps(findings, indent=2, allow_nan=False))


def show(sections: Sequence[Section]) -> None:
    from rich.console import Console
    from rich.padding import Padding
    from rich.table import Table as RichTable

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    for section in sections:
        console.print(f"\n{_printable(section.heading)}", style="bold")
        for block in section.blocks:
            if isinstance(block, Table):
                rows = block.rows[:OPEN_ROWS] if block.folded else block.rows
                table = RichTable(box=None, header_style="dim", pad_edge=False)
                for k, column in enumerate(block.columns):
                    table.add_column(column, justify="left" if k < block.labels else "right", overflow="fold")
                for row in rows:
                    table.add_row(*map(_printable, row))
                if len(rows) < len(block.rows):
                    table.add_row("...")
                console.print(Padding(table, (0, 0, 0, 2), expand=False))
            elif isinstance(block, str | Caution):
                text = block if isinstance(block, str) else block.text
                say(textwrap.fill(text, console.width - 1, initial_indent="  ", subsequent_indent="  "))


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """One stage at a time, on standard error. Where that is no terminal, such as a log, a line now and then."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:

        def begin(stage: str, total: int | None) -> Callable[[int], object]:
            for finished in bar.task_ids:
                bar.remove_task(finished)
            task = bar.add_task(stage, total=total)
            return lambda done: bar.advance(task, done)

        def report_now_and_then() -> None:
            while not is_over.wait(_QUIET_SECONDS):
                for task in bar.tasks:
                    done = f", {task.percentage:.0f}% done" if task.total else ""
                    say(f"Still at work: {task.description}{done}, after {task.elapsed or 0:.0f} s.", error=True)

        is_over = threading.Event()
        if not console.is_terminal:
            threading.Thread(target=report_now_and_then, daemon=True).start()
        try:
            yield begin
        finally:
            is_over.set()


def _printable(text: str) -> str:
    """A title must not be able to send the terminal commands."""
    return _CONTROL.sub(lambda control: repr(control.group())[1:-1], text)
