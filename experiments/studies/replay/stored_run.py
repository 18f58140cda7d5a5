"""A run that this release cannot draw again, as its result holds it."""

import json

import xarray as xr

from abm.engines.registry import ENGINES
from abm.streams import STREAM_VERSION
from patchmodel import ScenarioError
from patchmodel.cautions import warn
from patchmodel.labels import DIMENSIONS, INCIDENCE_DIMENSIONS

_DIMENSIONS = {"people": DIMENSIONS, "incidence": INCIDENCE_DIMENSIONS}


def stored_run(results: xr.Dataset, name: str, engine: str, replicate: int) -> xr.Dataset:
    """Laid out as a run that is drawn again. Only `run` stores trajectories, and it counts people where they are."""
    kept = {key: _selected(results, key, engine, replicate) for key in _DIMENSIONS}
    if kept["people"] is None:
        raise not_stored(results, replicate)
    is_stepped = engine not in ENGINES or ENGINES[engine].can.stepped
    if kept["incidence"] is None:
        warn(f"{name}: this is the run as it was stored, which was without its incidence.")
    elif engine not in ENGINES:
        warn(f"{name}: this is the run as it was stored, so its incidence has only the scenario's own transitions.")
    return xr.Dataset(
        {key: counts for key, counts in kept.items() if counts is not None},
        attrs={
            "engine": engine,
            "seed": int(results.attrs["seed"]),
            "stream_version": int(results.attrs["stream_version"]),
            "step": float(results.attrs["step"]) if is_stepped else 0.0,
            "by": "place",
            "stored_by": _release_of(results),
            "not_stored": "incidence, capped" if kept["incidence"] is None else "capped",
        },
    )


def not_stored(results: xr.Dataset, replicate: int) -> ScenarioError:
    release, streams = _release_of(results), results.attrs["stream_version"]
    if streams == 1:  # 0.1.0 went over to version 2 without changing its number
        release, remedy = f"an early build of {release}", "Repeat the study in that build, which has no replay"
    else:
        remedy = f"Install {release} to replay it"
    return ScenarioError(
        f"it does not hold the trajectory of replicate {replicate:,}, which {release} draws with stream version "
        f"{streams}. This release has stream version {STREAM_VERSION}, so the seed gives other runs here. {remedy}, "
        f"or give this result to `epipatch {results.attrs['study']}` for new runs that can be replayed."
    )


def _release_of(results: xr.Dataset) -> str:
    return f"epipatch {json.loads(results.attrs['versions'])['epipatch']}"


def _selected(results: xr.Dataset, key: str, engine: str, replicate: int) -> xr.DataArray | None:
    """By label and never by position, since a user may have kept only some of the runs."""
    if key not in results:
        return None
    counts = results[key]
    for dimension, label in (("engine", engine), ("replicate", replicate)):
        if dimension not in counts.coords or label not in counts[dimension].values.ravel().tolist():
            return None
        if dimension in counts.dims:
            counts = counts.sel({dimension: label})
    # A copy, so that it outlives the file and leaves the result as it is.
    return counts.drop_vars("engine").compute().copy() if counts.dims[:3] == _DIMENSIONS[key] else None
