"""Getting a sweep's runs done on a Dask cluster: a local one, or the user's."""

import asyncio
import logging
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster, Security, connect

from evsite.experiments.sweep.one_run import Order, Outcome
from evsite.inputs.errors import InputError
from evsite.sweep_runners import evsite_run, stop_runners

LOOPBACK = "127.0.0.1"
CONNECT_S = 5
POLL_S = 1.0
MOST_WAIT_FOR_WORKERS_S = 600
# Dask keeps its last thousand messages, and each order among them holds the case's files.
CLIENT_CONFIG = {"distributed.admin.low-level-log-length": 0}
LOCAL_CONFIG = {
    "distributed.admin.log-length": 100,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # A laptop that sleeps has not lost its worker.
    "distributed.scheduler.worker-ttl": None,
}


class ClusterLost(Exception):
    """The runs that are left cannot be done now."""


class Cluster:
    def __init__(self, client: Any, name: str, sweep: str) -> None:
        self._client, self._name, self._sweep = client, name, sweep

    def carry_out(
        self,
        orders: Iterator[tuple[int, Order]],
        save: Callable[[int, Outcome], None],
        waiting: Callable[[int], None],
    ) -> None:
        """Keep each worker busy with one run, and no more, so that memory stays level.

        `waiting` is told the number of workers now and then.
        """
        active: dict[int, Any] = {}
        woken, had_workers = threading.Event(), time.monotonic()
        while True:
            workers = self._count_workers()
            if workers:
                had_workers = time.monotonic()
            elif time.monotonic() - had_workers > MOST_WAIT_FOR_WORKERS_S:
                raise ClusterLost(f"{self._name} had no workers for {MOST_WAIT_FOR_WORKERS_S} s")
            for run, order in islice(orders, max(max(workers, 1) - len(active), 0)):
                with self._reaching():
                    task = (evsite_run, self._sweep, pickle.dumps(order))
                    active[run] = self._client.submit(*task, pure=False)
                    active[run].add_done_callback(lambda _: woken.set())
            if not active:
                return
            waiting(workers)
            woken.wait(POLL_S)
            woken.clear()
            for run in [run for run, future in active.items() if future.done()]:
                save(run, self._outcome(active.pop(run)))

    def _count_workers(self) -> int:
        with self._reaching():
            return int(sum(self._client.nthreads().values()))

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise ClusterLost(f"the connection to {self._name} was lost") from error
            raise

    def _outcome(self, future: Any) -> Outcome:
        with self._reaching():
            error = future.exception()
            if isinstance(error, CancelledError):
                raise error
            answer = error or pickle.loads(future.result())
            future.release()
        if isinstance(answer, Outcome):
            return answer
        if isinstance(answer, KilledWorker):
            reason = f"Its worker died {answer.allowed_failures + 1} times."
            return Outcome("failed", reason, try_again=True)
        if isinstance(answer, InputError):
            raise InputError(f"{self._name}: {answer}")
        raise InputError(
            f"{self._name}: cannot start a run; the scheduler and each worker need evsite "
            f"installed and a temporary folder: {type(answer).__name__}: {answer}"
        )


@contextmanager
def open_cluster(workers: int, scheduler: str | None) -> Iterator[Cluster]:
    sweep = uuid.uuid4().hex
    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        stack.enter_context(dask.config.set(CLIENT_CONFIG))
        if scheduler is None:
            stack.enter_context(dask.config.set(LOCAL_CONFIG))
            stack.callback(stop_runners, sweep)
            client = Client(stack.enter_context(_local_cluster(workers)), set_as_default=False)
        else:
            client = _connect(scheduler)
        # Not `with client`, which would make it the default for the user's own Dask work.
        stack.callback(client.close)
        name = "the local cluster" if scheduler is None else f"--scheduler {scheduler}"
        yield Cluster(client, name, sweep)


def _local_cluster(workers: int) -> Any:
    """Its threads only wait for their processes, so it can live in this one."""
    return LocalCluster(
        n_workers=1,
        threads_per_worker=workers,
        processes=False,
        protocol="tcp://",
        host=LOOPBACK,
        scheduler_port=0,
        # Dask opens an HTTP port even with no dashboard, by default on every interface.
        dashboard_address=f"{LOOPBACK}:0",
        # The extension for spans keeps a record of every task for ever.
        scheduler_kwargs={"dashboard": False, "extensions": {}},
        extensions={},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _connect(address: str) -> Any:
    async def greet() -> None:
        comm = await connect(address, **Security().get_connection_args("client"))
        try:
            await comm.write({"op": "identity", "reply": True})
            if (await comm.read())["type"] != "Scheduler":
                raise ConnectionError
        finally:
            comm.abort()

    try:
        # A client waits for ever on a port that accepts and stays silent. The greeting has a
        # thread of its own because a notebook's already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, asyncio.wait_for(greet(), CONNECT_S)).result()
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:
        cause = error if isinstance(error, ValueError) else "no Dask scheduler answers there"
        raise InputError(
            f"--scheduler {address}: {cause}; give the address that `dask scheduler` prints, "
            f"such as tcp://{LOOPBACK}:8786"
        ) from None


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """What goes wrong is reported in the sweep's own words."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        logger.setLevel(level)
