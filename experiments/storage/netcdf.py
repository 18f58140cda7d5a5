"""Stored results: NetCDF files that hold all that is needed to run them again."""

import json
import os
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from abm.streams import STREAM_VERSION
from experiments.storage.large_variables import read_netcdf
from experiments.storage.result import as_result
from patchmodel import Scenario, ScenarioError
from patchmodel.clock import outputs_of
from patchmodel.labels import time_attributes, time_coordinates
from patchmodel.loading import from_document, parse_toml
from patchmodel.scenario import retimed, spec_of

FORMAT = 1
_LIBRARIES = ("epipatch", "mesa", "numba", "numpy", "scipy")


def with_record(results: xr.Dataset, scenario: Scenario, study: str, findings: Mapping[str, Any]) -> xr.Dataset:
    """Add the scenario, the versions and the findings, which are what `--json` prints."""
    versions = {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    if spec_of(scenario).time.start:
        findings = {**findings, "calendar": time_attributes(scenario)}
    if "time" in results.coords:
        results = results.assign_coords(time_coordinates(scenario, results["time"].values, marked=True))
    return results.assign(scenario=pinned(scenario).to_toml()).assign_attrs(
        format=FORMAT,
        study=study,
        stream_version=STREAM_VERSION,
        versions=json.dumps(versions),
        findings=json.dumps(findings, allow_nan=False),
    )


def pinned(scenario: Scenario) -> Scenario:
    """With its step and output interval written out, so that no later default can change them."""
    time = spec_of(scenario).time
    if time.step and time.record:
        return scenario
    try:
        step: float | None = scenario.step
    except ScenarioError:  # none can be chosen, so the study has used none
        step = None
    return retimed(scenario, step=step, record=outputs_of(time))


def findings_of(results: xr.Dataset) -> Any:
    """Of the type that the study declares."""
    return json.loads(results.attrs["findings"])


def stored_scenario(results: xr.Dataset, name: str, variable: str = "scenario", **overrides: Any) -> Scenario:
    return from_document(parse_toml(results[variable].item()), name, Path(), **overrides)


def write_results(results: xr.Dataset, path: Path) -> None:
    packed = {"zlib": True, "complevel": 1, "shuffle": True}
    encoding = {name: packed for name, values in results.items() if values.size > 1000}
    results.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result that epipatch stored, such as runs.nc.

    Trajectories over 100 MB are read as they are used, from a file that stays open until the result's `close()`.
    """
    try:
        results, close = read_netcdf(Path(path))
    except FileNotFoundError:
        raise ScenarioError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError, KeyError, RuntimeError):
        raise ScenarioError(f"{path}: this is damaged, or not NetCDF. Name a .nc file that epipatch wrote.") from None
    if "study" not in results.attrs or "scenario" not in results:
        raise ScenarioError(f"{path}: this is not a result of epipatch. Name a .nc file that epipatch wrote.")
    if results.attrs.get("format") != FORMAT:
        raise ScenarioError(
            f"{path}: its format, {results.attrs.get('format')}, is newer than this release. Upgrade epipatch."
        )
    return as_result(results, close)
