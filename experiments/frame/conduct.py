"""Carries out any study: its workers, folder, checkpoints and seed, its warnings, and its stored result."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from importlib.metadata import version
from typing import Any, ParamSpec, TypeVar, cast

import xarray as xr

from abm.options import chosen_workers
from abm.scheduling import Workers
from experiments.frame.options import ENGINE_KEYS, EnsembleOptions, Options, RunOptions
from experiments.frame.study import Study
from experiments.frame.users_classes import as_list, names_of, record_of
from experiments.reports.users_classes import THEORY_NOTE
from experiments.running.checkpoints import checkpoints
from experiments.running.runner import Runner
from experiments.storage.folder import StudyFolder, fingerprint
from experiments.storage.netcdf import with_record, write_results
from experiments.storage.result import as_result
from patchmodel.cautions import collected_warnings, warn

Given = ParamSpec("Given")
OwnOptions = TypeVar("OwnOptions", bound=Options)
Returned = TypeVar("Returned")


def conduct(kind: type[Study[Any, Any]], options: Options, within: Runner | None = None) -> xr.Dataset:
    """`within` makes it a part of another study, with that one's seed, workers and checkpoints."""
    with nullcontext(within.workers) if within else workers_for(options) as workers:
        options.progress("Choosing the step and setting up", None)
        # Before any run, which may change what the classes hold.
        classes = (
            {"classes": list(map(record_of, options.classes)), "theory_note": THEORY_NOTE} if options.classes else {}
        )
        with collected_warnings() as warnings:
            study = kind(options, workers)
        with nullcontext(_part_of(within, study)) if within else _runner_for(study, workers) as runner:
            if isinstance(study.options, RunOptions):
                study.options = study.options.replacing(seed=runner.seed)
            with collected_warnings(warnings):
                results, findings = study.investigate(runner)
                results = with_record(
                    results, study.scenario, study.name, {**findings, **classes, "warnings": warnings}
                )
            if runner.folder:
                runner.progress("Figures and report", None)
                with runner.folder.writing() as scratch, collected_warnings():  # the study has given them
                    write_results(results, scratch / study.files[0])
                    study.write(scratch, results)
    for text in warnings:
        warn(text, stacklevel=4)
    return study.returned(as_result(results))


def study_function(
    kind: type[Study[OwnOptions, Any]], options: Callable[Given, OwnOptions]
) -> Callable[Given, xr.Dataset]:
    return python_function(kind.name, kind, options, lambda checked: conduct(kind, checked), xr.Dataset)


def python_function(
    name: str,
    documented: Any,
    options: Callable[Given, OwnOptions],
    work: Callable[[OwnOptions], Returned],
    returns: type[Returned],
) -> Callable[Given, Returned]:
    """A function whose arguments are the fields of these options."""
    model, Parameter = cast(type[OwnOptions], options), inspect.Parameter
    parameters = [
        Parameter(
            key,
            Parameter.POSITIONAL_OR_KEYWORD if field.kw_only is False else Parameter.KEYWORD_ONLY,
            default=Parameter.empty if field.is_required() else field.default,
            annotation=field.annotation,
        )
        for key, field in sorted(model.model_fields.items(), key=lambda item: model.in_order().index(item[0]))
    ]
    signature = inspect.Signature(parameters, return_annotation=returns)

    def function(*arguments: Given.args, **keywords: Given.kwargs) -> Returned:
        try:
            given = signature.bind(*arguments, **keywords).arguments
        except TypeError as error:
            raise TypeError(f"{name}() {error}") from None
        return work(model.checked(**given))

    function.__name__ = function.__qualname__ = name
    function.__doc__, function.__module__ = documented.__doc__, "experiments"
    function.__signature__ = signature  # type: ignore[attr-defined]
    return function


@contextmanager
def workers_for(options: Options) -> Iterator[Workers]:
    with (
        chosen_workers(options.workers, options.scheduler)
        if isinstance(options, RunOptions)
        else nullcontext(1) as workers
    ):
        yield workers


@contextmanager
def _runner_for(study: Study[Any, Any], workers: Workers) -> Iterator[Runner]:
    options, identity = study.options, {study.name: study.identity()}
    if not isinstance(options, EnsembleOptions):
        folder = None if options.out is None else StudyFolder(options.out, identity, study.files, options.overwrite)
        yield Runner(seed=0, progress=options.progress, folder=folder)
        return
    if options.classes:
        identity["code"] = [one.fingerprint or one.token for one in options.classes]
    is_on_mesa = options.classes or any("mesa" in as_list(names_of(getattr(options, key, None))) for key in ENGINE_KEYS)
    with checkpoints(
        options.out,
        identity,
        study.files,
        replicates=options.replicates,
        seed=options.seed,
        overwrite=options.overwrite,
        libraries=f" and Mesa {version('mesa')}" if is_on_mesa else "",
    ) as runner:
        # Runs of code that cannot be read are not saved, since it could not be told whether it has changed.
        chunks = runner.chunks if all(one.fingerprint for one in options.classes) else None
        yield replace(runner, workers=workers, progress=options.progress, chunks=chunks)


def _part_of(runner: Runner, study: Study[Any, Any]) -> Runner:
    name = f"{study.name}-{fingerprint(study.identity())[:12]}"
    return replace(runner.part(name), milestones=[study.options.replicates], folder=None)
