"""Workers on a Dask cluster."""

import logging
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any
from weakref import WeakSet

from abm.streams import release
from patchmodel import ScenarioError
from patchmodel.cautions import library_warning_ignored, warn
from patchmodel.errors import WorkInterrupted, quoted

_SECONDS_TO_CONNECT = 5


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def threads(self) -> int:
        """Asked again and again, since workers come and go."""
        try:
            return max(1, sum(self._client.nthreads().values()))
        except OSError as error:
            raise ConnectionError(error) from None

    @contextmanager
    def submitting(self, work: Callable[..., Any]) -> Iterator[Callable[..., Any]]:
        import cloudpickle
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        client, call, futures = self._client, _remote_call(), WeakSet[Any]()

        def submit(*arguments: Any) -> Any:
            futures.add(future := client.submit(call, parcel, *arguments, key=f"epipatch-{uuid.uuid4().hex}"))
            return future

        try:
            # A task rather than scattered data, so that the scheduler can send it again when a worker is lost.
            with library_warning_ignored("Sending large graph"):
                parcel = client.submit(bytes, cloudpickle.dumps(work), key=f"scenario-{uuid.uuid4().hex}")
            yield submit
        except ImportError as error:
            raise WorkInterrupted(
                f"scheduler: {error}. Install the same everywhere, and keep your own Mesa class in one file or script."
            ) from None
        except KilledWorker:
            raise WorkInterrupted(
                "scheduler: several workers died on the same runs, most likely for lack of memory. Give them more."
            ) from None
        except (CancelledError, CommClosedError, ConnectionError) as error:
            raise WorkInterrupted(
                f"scheduler: the connection was lost ({quoted(str(error))}). Start it again, and repeat the command."
            ) from None
        finally:
            with suppress(Exception):  # the scheduler may be gone
                for future in futures:
                    future.release()


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster]:
    """To an address, or through a Client, which is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise ScenarioError('scheduler: this needs Dask. In the clone, run: pip install ".[dask]"') from None
    if not isinstance(scheduler, str | Client):
        raise ScenarioError(f"scheduler: found {quoted(scheduler)}, but it must be an address or a Dask Client.")
    if isinstance(scheduler, Client) and scheduler.status != "running":
        raise ScenarioError("scheduler: this Client is closed. Make a new one.")
    log = logging.getLogger("distributed")
    client: Any = scheduler
    level = log.level
    try:
        if isinstance(scheduler, str):
            log.setLevel(logging.CRITICAL + 1)  # what goes wrong is reported in one line
            client = _client_at(scheduler)
        if not client.nthreads():
            warn("the scheduler has no workers yet, so this waits for some.")
        yield Cluster(client)
    finally:
        if client is not scheduler:
            client.close(timeout=_SECONDS_TO_CONNECT)
        log.setLevel(level)


def _client_at(address: str) -> Any:
    from distributed import Client

    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise ScenarioError(
            f"scheduler: no Dask scheduler answers at {quoted(address)}. Use the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786, or leave --scheduler out to use this machine."
        ) from None


def installation() -> str:
    return f"{release()} on Python {sys.version_info.major}.{sys.version_info.minor}"


@lru_cache(maxsize=2)
def unpacked(parcel: bytes) -> Callable[..., Any]:
    """On a worker, once for all the batches of a job. Dask's own unpickling could leave its arrays read-only."""
    return pickle.loads(parcel)


def _remote_call() -> Callable[..., Any]:
    """A nested function travels by value, so the scheduler needs no epipatch, and a worker without it can say so."""
    wanted = installation()

    def call(parcel: bytes, *arguments: Any) -> Any:
        try:
            from abm import cluster

            found = cluster.installation()
        except (ImportError, AttributeError):
            found = "no epipatch"
        if found != wanted:
            raise ImportError(f"a worker has {found}, but this is {wanted}")
        return cluster.unpacked(parcel)(*arguments)

    return call
