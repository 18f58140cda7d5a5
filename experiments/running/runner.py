"""How a study makes its runs. Whatever goes through here has progress, checkpoints and Dask."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from abm.scheduling import Worker, Workers, run_ranges
from experiments.progress import Progress, silent
from experiments.running.accumulator import ROWS, Piece
from experiments.running.chunks import Arrays, Chunks
from experiments.running.stage import Stage
from experiments.storage.folder import StudyFolder


@dataclass(frozen=True)
class Runner:
    seed: int
    workers: Workers = 1
    progress: Progress = silent
    milestones: Sequence[int] = ()  # the numbers of replicates that were asked for in turn, ending with the present one
    folder: StudyFolder | None = None
    chunks: Chunks | None = None
    prefix: str = ""  # of its stages' names

    def part(self, name: str) -> "Runner":
        """For another set of runs within the study. The name must tell it from every other, and suit a file."""
        return replace(self, prefix=f"{self.prefix}{name}-")

    def quiet(self) -> "Runner":
        return replace(self, progress=silent)

    def stage(
        self,
        name: str,
        worker: Worker,
        work: Callable[[range], Piece],
        bytes_each: int,
        advance: Callable[[int], object],
    ) -> Stage[Piece]:
        """`work` is given ranges of the runs' numbers, perhaps on another machine. How they are cut must not matter."""
        run = partial(run_ranges, worker, work, workers=self.workers, bytes_each=bytes_each)
        return Stage(self.prefix + name, run, self.chunks, advance)

    def rows(
        self, name: str, label: str, worker: Worker, work: Callable[[range], Arrays], numbers: range, bytes_each: int
    ) -> Arrays:
        """A whole stage whose work gives arrays with a row for each run. `label` is for the progress bar."""
        return self.stage(name, worker, work, bytes_each, self.progress(label, len(numbers))).whole(numbers, ROWS)
