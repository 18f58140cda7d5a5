"""Every run's trajectory, for those who want it: in memory if that is little, and else on disk."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from abm.engines.trajectories import replicate_bytes
from experiments.running.chunks import Chunks
from experiments.running.runner import Runner
from patchmodel import Scenario, ScenarioError
from patchmodel.labels import DIMENSIONS, INCIDENCE_DIMENSIONS
from patchmodel.memory import require_memory
from patchmodel.scenario import system_of

SMALL_BYTES = 100_000_000
_DIMENSIONS = {"people": DIMENSIONS, "incidence": INCIDENCE_DIMENSIONS}
_TILE = 2**17  # values that the file compresses together


class Trajectories:
    """Refuses at once what cannot fit. By default they are kept if they are small."""

    def __init__(self, scenario: Scenario, engines: Sequence[str], runner: Runner, wanted: bool | None) -> None:
        system, times, replicates = system_of(scenario), scenario.times.size, runner.milestones[-1]
        size = len(engines) * replicates * replicate_bytes(system, times)
        self.keep = size <= SMALL_BYTES if wanted is None else wanted
        self._engines, self._replicates = list(engines), replicates
        self._dimensions = {
            name: ("engine", "replicate", *own, *system.strata.keys) for name, own in _DIMENSIONS.items()
        }
        self._chunks = runner.chunks if self.keep and size > SMALL_BYTES else None
        self._shapes = {
            name: (len(engines), replicates, times, len(system.patches), len(kinds), *system.strata.shape)
            for name, kinds in zip(_DIMENSIONS, (system.compartments, system.transitions), strict=True)
        }
        what = f"{system.name}: the trajectories of {replicates:,} replicates"
        remedy = "Leave them out with --no-trajectories, or ask for fewer replicates or a longer time.record."
        self._arrays: dict[str, np.ndarray] = {}
        if runner.folder and self._chunks:
            free = shutil.disk_usage(runner.folder.path).free + self._chunks.size()
            if size > free:
                raise ScenarioError(
                    f"{what} need up to {size / 1e9:,.1f} GB of disk, and {free / 1e9:,.1f} GB is free. {remedy}"
                )
        elif self.keep:
            require_memory(size, what, remedy)
            self._arrays = {name: np.empty(shape, np.int64) for name, shape in self._shapes.items()}

    @property
    def on_disk(self) -> bool:
        return self._chunks is not None

    def add(self, engine: str, numbers: range, runs: Mapping[str, np.ndarray]) -> None:
        for name, array in self._arrays.items():
            array[self._engines.index(engine), numbers.start : numbers.stop] = runs[name]

    def with_those_in_memory(self, results: xr.Dataset) -> xr.Dataset:
        variables = {name: (self._dimensions[name], a) for name, a in self._arrays.items()}
        return results.assign(variables).assign_coords({"replicate": np.arange(self._replicates)} if self.keep else {})

    def append_those_on_disk(self, path: Path) -> None:
        if self._chunks is None:
            return
        import h5netcdf

        with h5netcdf.File(path, "a") as file:
            for name, shape in self._shapes.items():
                packing = {"chunks": _tile(shape), "compression": "gzip", "compression_opts": 1, "shuffle": True}
                file.create_variable(name, self._dimensions[name], np.int64, **(packing if all(shape) else {}))
            for k, engine in enumerate(self._engines):
                self._copy(self._chunks, engine, [(name, file[name]) for name in self._shapes], k)

    def _copy(self, chunks: Chunks, engine: str, variables: list[tuple[str, np.ndarray]], k: int) -> None:
        missing = np.ones(self._replicates, bool)
        for chunk in chunks.listed(engine):
            rows = slice(chunk.numbers.start, chunk.numbers.stop)
            if rows.stop <= missing.size and missing[rows].any() and "people" in (arrays := chunks.read(chunk) or {}):
                for name, variable in variables:
                    if arrays[name].size:
                        variable[k, rows] = arrays[name]
                missing[rows] = False
        if missing.any():
            raise ScenarioError("a chunk of runs was lost while the study ran. Repeat the command.")


def _tile(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Whole runs if they are small, so that reading one run reads little else."""
    tile: list[int] = []
    for length in shape[:0:-1]:
        tile.insert(0, max(1, min(length, _TILE // int(np.prod(tile)))))
    return 1, *tile
