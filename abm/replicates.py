"""Runs an ensemble's replicates batch by batch, each with its stream and its row of parameters."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.engines.interface import Engine
from abm.engines.state import Unlisted
from abm.engines.trajectories import Batch, Trajectories
from abm.scheduling import run_ranges
from abm.streams import streams
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings
from patchmodel.parameter_sets.resolving import rows_at_once
from patchmodel.parameter_sets.table import ParameterTable
from patchmodel.parameter_sets.variants import Variants


class Done(NamedTuple):
    batch: Batch
    steps: Floats
    warnings: list[str]  # about their rows
    unlisted: list[tuple[Unlisted, ...] | None]


@dataclass(frozen=True)
class Replicates:
    engine: Engine
    table: ParameterTable | None
    seed: int
    first: int
    result: Trajectories | None  # for threads to write straight into

    def batches(self, numbers: range, workers: int, size: int, warnings: list[str]) -> Iterator[tuple[range, Done]]:
        """Resolving rows costs as much as hundreds of small runs, so where it can be, it is done for many batches."""
        engine, table = self.engine, self.table
        if table is None or not engine.can.compiled or not (ahead := rows_at_once(table, stepped=engine.can.stepped)):
            yield from run_ranges(engine, self._run, numbers, workers, size)
            return
        for k in range(0, len(numbers), ahead):
            some = numbers[k : k + ahead]
            with collected_warnings(warnings):
                resolved = some.start, engine.resolve(table, np.arange(some.start, some.stop))
            yield from run_ranges(engine, partial(self._run, resolved=resolved), some, workers, size)

    def _run(self, numbers: range, resolved: tuple[int, Variants] | None = None) -> Done:
        """`resolved` are the parameters of the replicates from some number on."""
        engine, rows, parameters = self.engine, np.arange(numbers.start, numbers.stop), None
        into = self.result and self.result.part(slice(numbers.start - self.first, numbers.stop - self.first))
        with nullcontext(list[str]()) if self.table is None else collected_warnings() as warnings:
            if self.table is not None:
                parameters = resolved[1].select(rows - resolved[0]) if resolved else engine.resolve(self.table, rows)
            batch, state = engine.run_with_state(streams(self.seed, numbers), parameters, into)
        steps = np.array([family.scenario.step if engine.can.stepped else 0.0 for family in state.parameters.families])
        unlisted = state.unlisted.tolist() if engine.is_users_class else []
        return Done(batch, steps[state.parameters.family], warnings, unlisted)
