"""Workers of a Dask cluster, which need noisecurve and must see the files at the same paths."""

import logging
import pickle
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

from noisecurve.batch import rows
from noisecurve.batch.rows import Record
from noisecurve.batch.task import Task, perform
from noisecurve.errors import InputError, missing_extra

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5


def connect(address: str) -> Any:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise missing_extra("dask", "a cluster") from error
    # Dask would log tracebacks as it tries to reach a scheduler that is lost.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler's address: {error}") from error
    except OSError as error:
        raise OSError(f"no Dask scheduler answered at {address}") from error


def check_client(client: Any) -> None:
    if not hasattr(client, "get_executor") or getattr(client, "asynchronous", False):
        raise InputError(
            f"client must be a synchronous distributed.Client, not a {type(client).__name__}"
        )


class Cluster:
    """Dask gives a dead worker's files to another, and gives up on a file that kills several."""

    def __init__(self, client: Any, task: Task, threads: int) -> None:
        self._client, self._threads = client, threads
        self._executor = client.get_executor(pure=False)
        # Sent once, for it may hold a mask. Scattered data would be lost with its worker.
        self._task = client.submit(pickle.loads, pickle.dumps(task), pure=False)
        self._capacity, self._counted = 1, -float("inf")

    def capacity(self) -> int:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            with self._reaching():
                self._capacity = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._capacity

    def submit(self, name: str, absolute: str) -> "Future[Record]":
        with self._reaching():
            return self._executor.submit(perform, self._task, name, absolute, self._threads)

    def result(self, future: "Future[Record]", name: str) -> Record:
        from distributed import KilledWorker

        try:
            with self._reaching():
                return future.result()
        except KilledWorker:
            return rows.failed(name, "its workers died: a crash, or too little memory")

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Dask has many errors for a lost scheduler, by the moment at which it notices."""
        try:
            yield
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                lost = "the Dask scheduler was lost, or cancelled the batch: run it again to resume"
                raise ConnectionError(lost) from error
            raise

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
            self._task.release()
