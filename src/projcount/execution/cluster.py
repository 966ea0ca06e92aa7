"""Tasks on a Dask cluster.

The formula travels in a worker plugin. The scheduler sends the plugin once to each worker, even to
one that joins later, and tasks name it by a token. Dask itself reruns a dead worker's tasks.
"""

from __future__ import annotations

import asyncio
import logging
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, InvalidStateError, wait
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, WorkerPlugin, get_worker

from projcount.core.errors import InputError, SolverError, quoted
from projcount.execution.futures import FuturesRunner, Reports, collect
from projcount.execution.runner import Event, Work

_CONNECT_SECONDS = 4
_CHECK_EVERY_SECONDS = 1
_TICK_SECONDS = 0.1
_ANSWER_SECONDS = 40
_WAIT_FOR_WORKERS_SECONDS = 60
_LOST = "the connection to the Dask scheduler was lost"


class _Shipment(WorkerPlugin):
    def __init__(self, work: Work) -> None:
        self.work = work


def _collect_shipped(token: str, task: object) -> Reports:
    worker: Any = get_worker()
    key, shipment = worker.get_current_task(), worker.plugins.get(token)

    def is_wanted() -> bool:
        # Dask lets a task run on, but marks it once its client releases it or goes away.
        state = getattr(worker.state.tasks.get(key), "state", "cancelled")
        is_closing = worker.status.name in ("closing", "closed")
        return state != "cancelled" and token in worker.plugins and not is_closing

    return collect(shipment.work, task, is_wanted) if shipment else None


@contextmanager
def connected(address: str, seconds: float) -> Iterator[Any]:
    # Dask logs tracebacks for failures that we report as one error, some of them from its event
    # loop after the client has closed. Only the command line connects, so logging can stay off.
    logging.disable(logging.CRITICAL)
    name = quoted(address, 200)
    try:
        client: Any = Client(  # type: ignore[no-untyped-call]
            address, timeout=max(0.1, min(seconds, _CONNECT_SECONDS)), set_as_default=False
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is no Dask scheduler address: {error}") from None
    except Exception as error:
        raise SolverError(f"cannot reach the Dask scheduler at {name}: {error}") from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=0.5)


class ClusterRunner(FuturesRunner):
    """It never blocks on the scheduler for long. `tick` is called meanwhile, and may raise."""

    def __init__(
        self, work: Work, client: Any, workers: int | None, tick: Callable[[], object]
    ) -> None:
        super().__init__(workers or 1)
        self._client = client
        self._token = f"projcount-{uuid.uuid4().hex}"
        self._fixed_workers = workers
        try:
            self._ship(work, tick)
            self._ask_for_threads()
            self._last_worker_seen = self._asked
            wait([self._threads], _TICK_SECONDS)
            self._check_cluster()
        except BaseException:
            self.close()
            raise

    def _ship(self, work: Work, tick: Callable[[], object]) -> None:
        shipped = self._call("register_plugin", _Shipment(work), self._token)
        while not wait([shipped], _TICK_SECONDS).done:
            self._check_connection()
            tick()
        if error := shipped.exception():
            self._check_connection()
            raise SolverError(
                f"cannot send the formula to the cluster ({error}); "
                "the scheduler and every worker need this version of projcount"
            )

    def _start(self, ticket: int, task: object) -> Future[Reports]:
        """Not Dask's executor adapter, which logs a traceback if a task ends as we cancel it."""
        remote = self._client.submit(_collect_shipped, self._token, task, pure=False)
        local: Future[Reports] = Future()

        # `relay` is never cancelled: Dask fetches results in batches, and would drop the batch.
        async def relay() -> None:
            with suppress(InvalidStateError):  # `local` was cancelled in the meantime
                try:
                    result = await remote
                except (Exception, asyncio.CancelledError) as error:
                    local.set_exception(error if isinstance(error, Exception) else CancelledError())
                else:
                    local.set_result(result)

        local.add_done_callback(lambda _: remote.release())
        asyncio.run_coroutine_threadsafe(relay(), self._client.loop.asyncio_loop)
        return local

    def submit(self, ticket: int, task: object) -> None:
        try:
            super().submit(ticket, task)
        finally:
            self._check_connection()

    def wait(self, seconds: float) -> list[Event]:
        self._check_cluster()
        return super().wait(seconds)

    def _check_cluster(self) -> None:
        self._check_connection()
        now = time.monotonic()
        if not self._threads.done():
            if now - self._asked > _ANSWER_SECONDS:
                raise SolverError(f"the Dask scheduler has not answered for {_ANSWER_SECONDS} s")
            return
        if self._threads.cancelled() or self._threads.exception():
            raise SolverError(_LOST)
        threads = sum(self._threads.result().values())
        self.workers, self.is_without_workers = self._fixed_workers or threads or 1, not threads
        if threads:
            self._last_worker_seen = now
        elif now - self._last_worker_seen > _WAIT_FOR_WORKERS_SECONDS:
            raise SolverError(
                f"the Dask cluster has had no worker for {_WAIT_FOR_WORKERS_SECONDS} s"
            )
        if now - self._asked > _CHECK_EVERY_SECONDS:
            self._ask_for_threads()

    def _ask_for_threads(self) -> None:
        self._threads, self._asked = self._call("nthreads"), time.monotonic()

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise SolverError(_LOST) from None

    def _call(self, method: str, *arguments: object) -> Future[Any]:
        """Calls the client on its event loop, where its methods are coroutines."""
        self._check_connection()

        async def call() -> Any:
            return await getattr(self._client, method)(*arguments)

        return asyncio.run_coroutine_threadsafe(call(), self._client.loop.asyncio_loop)

    def close(self) -> None:
        with suppress(Exception):
            super().close()
            self._call("unregister_worker_plugin", self._token).result(0.5)
