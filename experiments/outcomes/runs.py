"""Runs every variant on the same seeds, and keeps each run's outcomes."""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import xarray as xr

from abm.ensemble import capping, warn_of_capping
from abm.fates import make_watch
from abm.following import Follower
from abm.scheduling import Workers, run_ranges
from abm.streams import streams
from experiments.outcomes.labels import group_outcomes
from experiments.progress import Progress
from experiments.resuming.chunks import Arrays
from experiments.resuming.pieces import ROWS
from experiments.resuming.stage import Stage
from experiments.resuming.workplace import Workplace
from patchmodel import Scenario
from patchmodel.errors import located
from patchmodel.memory import require_memory
from patchmodel.scenario import system_of

_BYTES_PER_RUN = 150  # with the copies that joining makes
_ENGINES_KEPT = 8


class Variants:
    """Each is made where it is run. `imports` says by variant whether the disease can return once it is gone."""

    in_threads = True

    def __init__(
        self,
        variant: Callable[[int], Scenario],
        label: Callable[[int], str],
        imports: Sequence[bool],
        engine: str,
        by_group: bool = True,
    ) -> None:
        self._by_group = by_group
        self._variant, self._label, self._imports, self._engine = variant, label, imports, engine
        first = Follower(variant(0), engine)
        self.lanes, self._run_bytes, self._name = first.engine.lanes, first.run_bytes, system_of(variant(0)).name
        self._first, self._made, self._cancelled = first.engine, dict[int, Follower](), False

    def outcomes(self, place: Workplace, workers: Workers, progress: Progress) -> xr.Dataset:
        """By `variant` and `replicate`."""
        count, replicates = len(self._imports), place.milestones[-1]
        advance, parts = progress(f"{self._engine} runs", count * replicates), []
        # Runs that extend a study are a stage of their own, so that those before keep their numbers.
        for start, stop in pairwise([0, *place.milestones]):
            run = partial(self._batches, place.seed, range(start, stop), workers)
            stage = Stage(f"runs-{start}-{stop}", ROWS, run, place.chunks, advance)
            parts.append(stage.whole(range(count * (stop - start))))
        tables = {name: np.hstack([part[name].reshape(count, -1) for part in parts]) for name in parts[0]}
        warn_of_capping(capping(tables.pop("capped")), count * replicates, self._name, self._first)
        variables = {name: (("variant", "replicate"), table) for name, table in tables.items()}
        return xr.Dataset(variables, {"replicate": np.arange(replicates)})

    def cancel(self) -> None:
        self._cancelled = True
        for follower in list(self._made.values()):
            follower.engine.cancel()

    def _batches(
        self, seed: int, replicates: range, workers: Workers, numbers: range
    ) -> Generator[tuple[range, Arrays], None, None]:
        return run_ranges(self, partial(self._run, seed, replicates), numbers, workers, self._run_bytes)

    def _run(self, seed: int, replicates: range, numbers: range) -> Arrays:
        """The numbers count through all of one variant's replicates, and then the next one's."""
        parts, each = list[Arrays](), len(replicates)
        for k in range(numbers[0] // each, numbers[-1] // each + 1):
            if parts and self._cancelled:
                break
            own = replicates[max(numbers.start - k * each, 0) : numbers.stop - k * each]
            with located(self._label(k)):
                parts.append(_outcomes(self._follower(k), self._imports[k], self._by_group, seed, own))
        return ROWS.join(parts)

    def _follower(self, k: int) -> Follower:
        follower = self._made.get(k) or Follower(self._variant(k), self._engine)
        self._made = dict([*self._made.items(), (k, follower)][-_ENGINES_KEPT:])
        if self._cancelled:
            follower.engine.cancel()
        return follower


def require_room(scenario: Scenario, runs: int) -> None:
    what = f"{system_of(scenario).name}: the outcomes of {runs:,} runs"
    require_memory(runs * _BYTES_PER_RUN, what, "Ask for fewer replicates.")


def _outcomes(follower: Follower, imports: bool, by_group: bool, seed: int, replicates: range) -> Arrays:
    system = follower.system
    fates = follower.follow(streams(seed, replicates), make_watch(system, low=-1 if imports else 0))
    arrival = np.nan_to_num(fates.arrival, nan=np.inf)
    sizes = fates.infections + np.bincount(system.group_of_states, follower.initial * system.infected_states).astype(
        int
    )
    return {
        **{name: sizes[:, k] for name, k in group_outcomes(system).items() if by_group},
        "died_out": fates.infected == 0,
        "final_size": sizes.sum(axis=1),
        "peak": fates.peak,
        "peak_time": fates.peak_time,
        "patches_reached": np.isfinite(arrival).sum(axis=1).astype(np.int32),
        "spread": (fates.arrival > arrival.min(axis=1, keepdims=True)).any(axis=1),
        "capped": fates.capped,
    }
