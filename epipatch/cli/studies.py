"""Makes a study's command from its options, so that no study has command-line code of its own."""

import inspect
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, get_args

import typer

from epipatch.cli import options as shared
from epipatch.cli.terminal import progress_bar, say, show, show_json
from experiments.frame.options import ENGINE_KEYS, Option, Options
from experiments.frame.source import Source
from experiments.frame.users_classes import classes_among
from experiments.reports.users_classes import classes_section
from experiments.studies import options_of, study_named


def study_command(name: str) -> Callable[..., None]:
    model = options_of(name)

    def command(source: str, settings: list[str] | None, size: float | None, json: bool, **texts: Any) -> None:
        with progress_bar() as progress:
            progress("Reading the scenario", None)
            given = given_options(model, texts)
            classes = [one for key in ENGINE_KEYS for one in classes_among(given.get(key))]
            loaded, kind = Source(source, settings, size, classes=classes), study_named(name)

            from experiments.frame.conduct import conduct
            from experiments.reports.provenance import heading_of
            from experiments.storage.netcdf import findings_of

            values = kind.from_command_line(loaded, given)
            options = model.checked(**values, progress=progress)
            findings = findings_of(conduct(kind, options))
        if json:
            show_json(findings | {"out": str(options.out)})
        else:
            say(heading_of(getattr(options, model.in_order()[0]), findings))
            show([section for section in [classes_section(findings), *kind.headline(findings)] if section.blocks])
            say("\n" + "\n".join(kind.closing_lines(options, Path(options.out))))
        raise typer.Exit(kind.exit_status(findings))

    first = model.declared(model.in_order()[0])
    source = Annotated[str, typer.Argument(metavar=first.metavar, help=first.help)] if first else shared.Source
    others = {"settings": (shared.Settings, None), "size": (shared.Size, None), "json": (shared.Json, False)}
    return with_options(command, model, {"source": (source, inspect.Parameter.empty)}, others, skip=1)


def with_options(
    command: Callable[..., None],
    model: type[Options],
    before: dict[str, tuple[Any, Any]],
    after: dict[str, tuple[Any, Any]],
    skip: int = 0,
) -> Callable[..., None]:
    """Gives the command the signature that Typer reads: these types and defaults, around the model's options."""
    declared = {name: model.declared(name) for name in model.in_order()[skip:]}
    own = {name: _parameter(model, name, option) for name, option in declared.items() if option and option.help}
    extra = {name: _parameter(model, name, option) for name, option in model.command_line_only.items()}
    parameters = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default)
        for name, (kind, default) in (before | extra | own | after).items()
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = model.__doc__
    return command


def given_options(model: type[Options], texts: dict[str, Any]) -> dict[str, Any]:
    given = {}
    for name, text in texts.items():
        if text is not None and text != []:
            option = model.command_line_only.get(name) or model.declared(name)
            given[name] = option.parse(text) if option and option.parse else text
    return given


def _parameter(model: type[Options], name: str, option: Option) -> tuple[Any, None]:
    """Its default is None, so that what was given can be told from what a stored study chose."""
    field = model.model_fields.get(name)
    default = field.default if field else None
    kind: Any = option.takes or model.model_fields[name].annotation
    if isinstance(kind, UnionType):
        [kind] = set(get_args(kind)) - {NoneType}
    help = option.help
    if type(default) in (int, float, str):
        help = f"{help.removesuffix('.')}; by default {default}."
    if field and field.kw_only is False:
        return Annotated[kind | None, typer.Argument(metavar=option.metavar, help=help)], None
    flag = option.flag or "--" + name.replace("_", "-")
    if kind is bool and default is not False:
        flag += f"/--no-{flag.removeprefix('--')}"
    return Annotated[kind | None, typer.Option(flag, metavar=option.metavar, help=help, show_default=False)], None
