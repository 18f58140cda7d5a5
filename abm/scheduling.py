"""Hands batches of replicates to workers: threads, processes, or a cluster."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import copy_context
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

from loky import get_reusable_executor

from abm.cluster import Cluster
from abm.streams import Streams, streams
from patchmodel.cautions import collected_warnings, warn
from patchmodel.compiled.notice import relayed

# Long enough to outweigh its overhead, short enough for a lively progress bar.
_BATCH_SECONDS = 0.5
_BATCH_BYTES, _MOST_BYTES = 6_000_000, 64_000_000  # the latter only to fill the lanes, or to hold
_FEW = 16  # runs, since handling a batch of a large model can cost as much as a run

Result = TypeVar("Result")
Workers = int | Cluster


class Worker(Protocol):
    lanes: int  # how many runs it advances side by side, at little more cost than one
    in_threads: bool  # whether it releases the GIL; if not, its work is sent to other processes
    code_token: str  # new for each use of a user's class, which may have changed since a process imported it

    def cancel(self) -> None:
        """Make any work in another thread return soon."""


class InProcesses:
    """For work that holds the GIL much of the time, whatever its engine."""

    lanes, in_threads = 1, False

    def __init__(self, code_token: str = "") -> None:
        self.code_token = code_token

    def cancel(self) -> None:
        """Nothing to do: the processes are killed."""


class OneByOne:
    """An engine as a worker whose every task is itself many runs, and so fills the lanes alone."""

    lanes = 1

    def __init__(self, engine: Worker) -> None:
        self.in_threads, self.code_token, self._engine = engine.in_threads, engine.code_token, engine

    def cancel(self) -> None:
        self._engine.cancel()


def run_batches(
    engine: Worker, run: Callable[[Streams], Result], seed: int, replicates: range, workers: Workers, size: int
) -> Generator[tuple[range, Result], None, None]:
    """`run_ranges` for work that needs only the replicates' streams."""
    return run_ranges(engine, lambda batch: run(streams(seed, batch)), replicates, workers, size)


def run_ranges(
    engine: Worker, run: Callable[[range], Result], numbers: range, workers: Workers, bytes_each: int
) -> Generator[tuple[range, Result], None, None]:
    """Finished batches in order. Their sizes follow the engine's speed, and change no result."""
    warned: set[str] = set()
    with closing(_finished_batches(engine, partial(_timed, run), numbers, workers, bytes_each)) as batches:
        for batch, done in batches:
            for text in done.warnings:
                if text not in warned:
                    warned.add(text)
                    warn(text)
            yield batch, done.result


class _Done(NamedTuple):
    result: Any
    seconds: float
    warnings: list[str]  # which would otherwise stay in another process


def _finished_batches(
    engine: Worker, run: Callable[[range], _Done], numbers: range, workers: Workers, bytes_each: int
) -> Generator[tuple[range, _Done], None, None]:
    everything = len(numbers)
    workers = workers if isinstance(workers, Cluster) else max(1, min(workers, everything))
    if workers == 1 and not engine.in_threads:
        for k in numbers:
            yield range(k, k + 1), run(range(k, k + 1))
        return
    pending: deque[tuple[range, Future[_Done]]] = deque()
    size = engine.lanes
    fitting = max(_BATCH_BYTES // (bytes_each * size) * size, min(max(size, _FEW), _MOST_BYTES // bytes_each))
    with submitting(engine, run, workers) as submit:
        while numbers or pending:
            cores = workers.threads() if isinstance(workers, Cluster) else workers
            # Several batches for each core, so that none is idle for long at the end.
            each = math.ceil(everything / cores)
            count = max(1, min(size, each, math.ceil(each / 256) * 64 if cores > 1 else each, fitting))
            while numbers and len(pending) < 2 * cores:
                batch, numbers = numbers[:count], numbers[count:]
                pending.append((batch, submit(batch)))
            batch, future = pending.popleft()
            done = future.result()
            size = engine.lanes * max(1, int(len(batch) * _BATCH_SECONDS / max(done.seconds, 1e-6) / engine.lanes))
            yield batch, done


def _timed(run: Callable[[range], Result], numbers: range) -> _Done:
    began = time.perf_counter()
    with collected_warnings() as warnings:
        return _Done(run(numbers), time.perf_counter() - began, warnings)


@contextmanager
def submitting(engine: Worker, work: Callable[..., Any], workers: Workers) -> Iterator[Callable[..., Future[Any]]]:
    """Gives a function that starts `work` on its arguments. The workers stop promptly on an error or Ctrl-C."""
    if isinstance(workers, Cluster):
        with workers.submitting(work) as submit:
            yield submit
    elif engine.in_threads:
        # Even one worker is a thread: compiled code in the main thread would not notice Ctrl-C.
        with ThreadPoolExecutor(workers) as threads:
            try:
                # In a copy of the context, so that its warnings reach whoever collects ours.
                yield lambda *arguments: threads.submit(copy_context().run, work, *arguments)
            except BaseException:
                engine.cancel()
                raise
    else:
        # loky ships classes defined in a script or a notebook, which multiprocessing cannot.
        # It starts new processes whenever an argument changes, which is all that the token is for.
        processes = get_reusable_executor(
            max_workers=workers, env={"EPIPATCH_CODE_TOKEN": engine.code_token}, **relayed()
        )
        try:
            yield partial(processes.submit, work)
        except BaseException:
            processes.shutdown(kill_workers=True)
            raise
