"""Tasks on a Dask cluster.

The formula travels in a worker plugin. The scheduler sends that once to each worker, including
those that join later, and tasks name it by a token. Dask itself reruns a dead worker's tasks.
"""

from __future__ import annotations

import asyncio
import logging
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from distributed import Client, WorkerPlugin, get_worker

from projcount.errors import InputError, SolverError
from projcount.execution.futures import FuturesRunner
from projcount.execution.runner import Event, Work

_CONNECT_SECONDS = 4
_CHECK_EVERY_SECONDS = 2
_WAIT_FOR_WORKERS_SECONDS = 60


class _Shipment(WorkerPlugin):
    def __init__(self, work: Work) -> None:
        self.work = work


def _shipped_work(token: str, task: object) -> Iterator[Any]:
    plugins: Any = get_worker().plugins
    for report in plugins[token].work(task):
        if token not in plugins:  # Dask cannot stop a running task, so it stops itself
            raise CancelledError
        yield report


class _ClientExecutor(Executor):
    """Dask's own adapter logs a traceback when a task ends just as it is cancelled."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        remote = self._client.submit(function, *arguments, pure=False)
        local: Future[Any] = Future()

        # Never cancelled itself: Dask fetches results in batches, and the whole batch would go.
        async def relay() -> None:
            with suppress(InvalidStateError):  # `local` was cancelled in the meantime
                try:
                    result = await remote
                except (Exception, asyncio.CancelledError) as error:
                    local.set_exception(error if isinstance(error, Exception) else CancelledError())
                else:
                    local.set_result(result)

        local.add_done_callback(
            lambda done: remote.cancel() if done.cancelled() else remote.release()
        )
        asyncio.run_coroutine_threadsafe(relay(), self._client.loop.asyncio_loop)
        return local


@contextmanager
def connected(address: str, seconds: float) -> Iterator[Any]:
    # Dask logs tracebacks of its own for failures that we report as one error.
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        try:
            client: Any = Client(  # type: ignore[no-untyped-call]
                address, timeout=max(0.1, min(seconds, _CONNECT_SECONDS)), set_as_default=False
            )
        except (ValueError, TypeError) as error:
            raise InputError(f"{address!r} is no Dask scheduler address: {error}") from None
        except Exception as error:
            raise SolverError(f"cannot reach the Dask scheduler at {address!r}: {error}") from None
        try:
            yield client
        finally:
            with suppress(Exception):
                client.close(timeout=0.5)
    finally:
        logger.setLevel(level)


class ClusterRunner(FuturesRunner):
    def __init__(self, work: Work, client: Any, workers: int | None) -> None:
        self._client = client
        self._token = f"projcount-{uuid.uuid4().hex}"
        self._fixed_workers = workers
        self._checked = self._last_worker_seen = time.monotonic()
        try:
            client.register_plugin(_Shipment(work), name=self._token)
        except Exception as error:
            raise SolverError(
                f"cannot send the formula to the cluster ({error}); "
                "the scheduler and every worker need this version of projcount"
            ) from None
        super().__init__(partial(_shipped_work, self._token), _ClientExecutor(client), 1)
        self._check_cluster()

    def wait(self, seconds: float) -> list[Event]:
        if time.monotonic() - self._checked > _CHECK_EVERY_SECONDS:
            self._check_cluster()
        return super().wait(seconds)

    def _check_cluster(self) -> None:
        try:
            threads = self._ask(self._client.nthreads, _CONNECT_SECONDS * 10)
        except Exception:
            raise SolverError("the connection to the Dask scheduler was lost") from None
        self._checked = time.monotonic()
        self.workers = self._fixed_workers or max(1, sum(threads.values()))
        if threads:
            self._last_worker_seen = self._checked
        elif self._checked - self._last_worker_seen > _WAIT_FOR_WORKERS_SECONDS:
            raise SolverError(
                f"the Dask cluster has had no worker for {_WAIT_FOR_WORKERS_SECONDS} s"
            )

    def _ask(self, method: Any, seconds: float, *arguments: object) -> Any:
        """A client call with a time limit, which the client's own methods do not take."""
        if self._client.status != "running":
            raise ConnectionError

        async def call() -> Any:
            return await method(*arguments)

        return self._client.sync(call, callback_timeout=seconds)

    def close(self) -> None:
        with suppress(Exception):
            super().close()
            self._ask(self._client.unregister_worker_plugin, 0.5, self._token)
