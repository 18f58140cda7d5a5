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
    """
    name = "results" if isinstance(results, xr.Dataset) else os.fspath(results)
    results = results if isinstance(results, xr.Dataset) else open_results(results)
    with located(name):
        study = results.attrs.get("study", "")
        if study not in STUDIES or not study_named(study).can_be_replayed:
            others = [other for other in STUDIES if study_named(other).can_be_replayed]
            raise ScenarioError(f"only the runs of {listed(others)} can be replayed.")
        if results.attrs["stream_version"] != STREAM_VERSION:
            raise ScenarioError(
                f"it has stream version {results.attrs['stream_version']}, and this release draws with version "
                f"{STREAM_VERSION}. Install the release named in its attribute `versions`."
            )
        findings = findings_of(results)
        if whole("replicate", replicate, 0) >= findings["replicates"]:
            raise ScenarioError(f"replicate: it has the replicates 0 to {findings['replicates'] - 1:,}. Choose one.")
        kind = study_named(study)
        scenario = kind.replayed(results, name, variant)
        engine = _engine(kind.replayed_engines(findings, variant), findings.get("classes", []), engine)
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


def _engine(names: list[str], classes: list[dict[str, Any]], given: Choice) -> Choice:
    """`names` are the engines that the run may be of."""
    if given is None or isinstance(given, str):
        name = names[0] if given is None and len(names) == 1 else given
        if name in names and name not in ENGINES:
            raise ScenarioError(
                f"engine: it was run with the Python class {quoted(name)}, which a result does not hold. Name it with "
                "--engine FILE.py:CLASS, or pass it to experiments.replay."
            )
        if name in names:
            return name
    elif isinstance(engine := checked_choice(given), str):
        return _engine(names, classes, engine)
    elif stored := [one for one in classes if one["engine"] in names and one["name"] == engine.class_name]:
        # One class may have been run with several values, and then those that are given say which is meant.
        alike = [one for one in stored if all(engine.parameters.get(k) == v for k, v in one["parameters"].items())]
        if len(stored) == 1 or alike:
            return as_stored(engine, (alike or stored)[0])
        raise ScenarioError(f"engine: it was run with {listed(names)}. Give a functools.partial with one's values.")
    elif engine.name in names:  # in a release that stored nothing of a class but its name
        return engine
    raise ScenarioError(f"engine: it was run with {listed(names)}. Name one with --engine.")
