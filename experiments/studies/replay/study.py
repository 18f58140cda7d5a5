"""One replicate of a stored study, run again alone."""

import json
import os
from typing import Any

import numpy as np
import xarray as xr

import abm
from abm.engines.registry import ENGINES, Choice, capabilities, checked_choice
from abm.streams import STREAM_VERSION, numpy_series
from experiments.cautions import caution
from experiments.frame.users_classes import as_stored
from experiments.storage.netcdf import findings_of, open_results
from experiments.studies import STUDIES, study_named
from experiments.studies.replay.stored_run import not_stored, stored_run
from patchmodel import Scenario, ScenarioError
from patchmodel.errors import listed, located, quoted
from patchmodel.option_checks import whole
from patchmodel.scenario import system_of


def replay(
    results: xr.Dataset | str | os.PathLike[str],
    replicate: int,
    *,
    engine: Choice = None,
    variant: int | str | None = None,
) -> xr.Dataset:
    """The whole trajectory of one replicate of a study, as `abm.simulate` gives it, from the study's record alone.

    `results` is what the study returned, or its .nc file. Replicates count from 0. `engine` chooses among several,
    or is the Python class that was run. `variant` is a sweep's set, from 1, or "A" or "B" of a comparison.

    A run of another stream version cannot be drawn again. It is read from the result if that holds it, and then the
    attributes `stored_by` and `not_stored` name the release and what is missing.
    """
    name = "results" if isinstance(results, xr.Dataset) else os.fspath(results)
    results = results if isinstance(results, xr.Dataset) else open_results(results)
    with located(name):
        study = results.attrs.get("study", "")
        if study not in STUDIES or not study_named(study).can_be_replayed:
            others = [other for other in STUDIES if study_named(other).can_be_replayed]
            raise ScenarioError(f"only the runs of {listed(others)} can be replayed.")
        findings, kind = findings_of(results), study_named(study)
        if whole("replicate", replicate, 0) >= findings["replicates"]:
            raise ScenarioError(f"replicate: it has the replicates 0 to {findings['replicates'] - 1:,}. Choose one.")
        can_be_drawn = results.attrs["stream_version"] == STREAM_VERSION
        if not can_be_drawn and "people" not in results:
            raise not_stored(results, replicate)
        scenario = kind.replayed(results, name, variant)
        engine = engine if engine is None or isinstance(engine, str) else checked_choice(engine)
        label, record = _which(kind.replayed_engines(findings, variant), findings.get("classes", []), engine)
        if not can_be_drawn:
            return stored_run(results, name, label, replicate)
        engine = _runnable(label, record, engine)
        if not isinstance(engine, str):
            engine = engine.with_values(kind.replayed_class_values(results, variant))
    _check_numpy(json.loads(results.attrs["versions"])["numpy"], scenario, engine)
    runs = abm.simulate(scenario, engine=engine, first=replicate, seed=findings["seed"], workers=1)
    return runs.isel(replicate=0)


def _check_numpy(stored: str, scenario: Scenario, engine: Choice) -> None:
    system = system_of(scenario)
    numpy_draws = not capabilities(engine).compiled or system.infectiousness or system.pulses
    if numpy_draws and numpy_series(stored) != numpy_series(np.__version__):
        caution(
            scenario,
            f"it was run with NumPy {stored}, whose draws may differ. Install that to be sure of the same run.",
        )


def _which(names: list[str], classes: list[dict[str, Any]], given: Choice) -> tuple[str, dict[str, Any] | None]:
    """The one of the engines' `names` that is meant, and the record of the class if one is given."""
    if given is None or isinstance(given, str):
        name = names[0] if given is None and len(names) == 1 else given
        if name in names:
            return name, None
    elif stored := [one for one in classes if one["engine"] in names and one["name"] == given.class_name]:
        # One class may have been run with several values, and then those that are given say which is meant.
        alike = [one for one in stored if all(given.parameters.get(k) == v for k, v in one["parameters"].items())]
        if len(stored) == 1 or alike:
            record = (alike or stored)[0]
            return record["engine"], record
        raise ScenarioError(f"engine: it was run with {listed(names)}. Give a functools.partial with one's values.")
    elif given.name in names:  # in a release that stored nothing of a class but its name
        return given.name, None
    raise ScenarioError(f"engine: it was run with {listed(names)}. Name one with --engine.")


def _runnable(name: str, record: dict[str, Any] | None, given: Choice) -> Choice:
    if given is not None and not isinstance(given, str):
        return as_stored(given, record) if record else given
    if name not in ENGINES:
        raise ScenarioError(
            f"engine: it was run with the Python class {quoted(name)}, which a result does not hold. Name it with "
            "--engine FILE.py:CLASS, or pass it to experiments.replay."
        )
    return name
