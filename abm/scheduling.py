"""Hands batches of replicates to workers."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from loky import get_reusable_executor

from abm.engine import Engine
from abm.streams import Streams, streams

# Long enough to outweigh its overhead, short enough for a lively progress bar.
_BATCH_SECONDS = 0.5
_BATCH_BYTES = 32_000_000
Result = TypeVar("Result")


def run_batches(
    engine: Engine,
    run: Callable[[Streams], Result],
    seed: int,
    replicates: range,
    workers: int,
    replicate_bytes: int,
) -> Iterator[tuple[range, Result]]:
    """Finished batches in order. Their sizes follow the engine's speed, and change no result."""
    workers = min(workers, len(replicates))
    if workers == 1 and not engine.in_threads:
        for k in replicates:
            yield range(k, k + 1), run(streams(seed, range(k, k + 1)))
        return
    pending: deque[tuple[range, Future[tuple[Result, float]]]] = deque()
    # Several batches for each worker, so that none is idle for long at the end.
    share = math.ceil(len(replicates) / workers)
    size, largest = engine.lanes, min(share, math.ceil(share / 256) * 64, _BATCH_BYTES // replicate_bytes)
    with executor_for(engine, workers) as executor:
        while replicates or pending:
            while replicates and len(pending) < 2 * workers:
                count = max(1, min(size, largest))
                batch, replicates = replicates[:count], replicates[count:]
                pending.append((batch, executor.submit(_timed_run, run, seed, batch)))
            batch, future = pending.popleft()
            result, seconds = future.result()
            size = engine.lanes * max(1, int(len(batch) * _BATCH_SECONDS / max(seconds, 1e-6) / engine.lanes))
            yield batch, result


def _timed_run(run: Callable[[Streams], Result], seed: int, replicates: range) -> tuple[Result, float]:
    began = time.perf_counter()
    return run(streams(seed, replicates)), time.perf_counter() - began


@contextmanager
def executor_for(engine: Engine, workers: int) -> Iterator[Executor]:
    """Workers that stop promptly on an error or Ctrl-C."""
    if engine.in_threads:
        # Even one worker is a thread: compiled code in the main thread would not notice Ctrl-C.
        with ThreadPoolExecutor(workers) as threads:
            try:
                yield threads
            except BaseException:
                engine.cancel()
                raise
        return
    # loky ships classes defined in a script or a notebook, which multiprocessing cannot.
    processes = get_reusable_executor(max_workers=workers)
    try:
        yield processes
    except BaseException:
        processes.shutdown(kill_workers=True)
        raise
