"""A user's Dask cluster as an `Executor`.

Each thread of a Dask worker hands its runs to a process of its own. So threads use a core each, a
run that crashes takes no worker with it, and a run that nobody waits for can be stopped.
"""

import asyncio
import logging
import pickle
import platform
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import dask
from distributed import Client, KilledWorker, Security, connect, get_worker

from evsite.inputs.errors import ClusterLost, InputError, WorkerDied
from evsite.workers import Answer, Workers, call_pickled

CONNECT_S = 5
MOST_WAIT_FOR_WORKERS_S = 600
# The command may be killed, and so never say that it has finished.
MOST_IDLE_S = 3.0
WATCH_EVERY_S = 0.25
# Dask keeps its last thousand messages, and each order among them holds the case's files.
CLIENT_CONFIG = {"distributed.admin.low-level-log-length": 0}

# On a Dask worker. A process serves one sweep, so that it never holds code from before that one.
_idle: dict[Workers, str] = {}
_idle_changed = threading.Condition()


class Cluster(Executor):
    """Its futures raise as those of `Workers` do, or else `ClusterLost`."""

    def __init__(self, client: Any, name: str) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._name, self._sweep, self._had_workers = name, uuid.uuid4().hex, time.monotonic()

    @property
    def count(self) -> int:
        """Workers may come and go."""
        with self._reaching():
            count = int(sum(self._client.nthreads().values()))
        if count:
            self._had_workers = time.monotonic()
        elif time.monotonic() - self._had_workers > MOST_WAIT_FOR_WORKERS_S:
            raise ClusterLost(f"{self._name} had no workers for {MOST_WAIT_FOR_WORKERS_S} s")
        return count

    def check_pythons(self) -> None:
        with self._reaching():
            workers = self._client.get_versions()["workers"]
        for address, found in workers.items():
            if theirs := found.get("host", {}).get("python"):
                _check_python(
                    f"{self._name}: the worker {address}", theirs, platform.python_version()
                )

    def submit(self, fn: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Future[Answer]:
        future: Future[Answer] = Future()

        def settle(task: Future[bytes]) -> None:
            try:
                future.set_result(self._answer(task))
            except Exception as error:
                future.set_exception(error)

        # As bytes both ways, so that Dask neither looks inside nor imports what they need.
        call = pickle.dumps(partial(fn, *args, **kwargs))
        with self._reaching():
            task = self._executor.submit(evsite_run, self._sweep, call, platform.python_version())
        task.add_done_callback(settle)
        return future

    def _answer(self, task: Future[bytes]) -> Any:
        with self._reaching():
            error = task.exception()
        if error is None:
            return pickle.loads(task.result())
        if isinstance(error, WorkerDied):
            raise error
        if isinstance(error, KilledWorker):
            raise WorkerDied("with its Dask worker")
        if isinstance(error, InputError):
            raise InputError(f"{self._name}: {error}")
        raise InputError(
            f"{self._name}: cannot start a run; the scheduler and each worker need evsite "
            f"installed and a temporary folder: {type(error).__name__}: {error}"
        )

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise ClusterLost(f"the connection to {self._name} was lost") from error
            raise


@contextmanager
def open_cluster(address: str) -> Iterator[Cluster]:
    # Not `with client`, which would make it the default for the user's own Dask work.
    with _quiet_dask(), dask.config.set(CLIENT_CONFIG), closing(_connect(address)) as client:
        (cluster := Cluster(client, f"--scheduler {address}")).check_pythons()
        yield cluster


def _check_python(worker: str, theirs: str, ours: str) -> None:
    """A researcher's rule travels as bytecode, which each minor version of Python changes."""
    theirs, ours = (".".join(version.split(".")[:2]) for version in (theirs, ours))
    if theirs != ours:
        raise InputError(f"{worker} has Python {theirs} and not {ours}; start it with {ours}")


def evsite_run(sweep: str, call: bytes, python: str) -> bytes:
    """The Dask task. Dask cannot stop its thread, and only marks it as cancelled."""
    dask_worker = get_worker()
    # It may have joined since the start.
    _check_python(f"the worker {dask_worker.address}", platform.python_version(), python)
    task = dask_worker.state.tasks.get(dask_worker.get_current_task())
    with _idle_changed:
        own = next((own for own in _idle if _idle[own] == sweep), None) or Workers(1)
        _idle.pop(own, None)
        _idle_changed.notify_all()
    future = own.submit(call_pickled, call)
    while not wait([future], WATCH_EVERY_S).done:
        is_closing = dask_worker.status.name in ("closing", "closed", "failed")
        if is_closing or task is None or task.state == "cancelled":
            own.shutdown()
            raise WorkerDied("with its Dask worker")
    with _idle_changed:
        _idle[own] = sweep
    threading.Thread(target=_stop_if_left_idle, args=[own], daemon=True).start()
    return future.result()


def _stop_if_left_idle(own: Workers) -> None:
    with _idle_changed:
        if _idle_changed.wait_for(lambda: own not in _idle, MOST_IDLE_S):
            return
        del _idle[own]
    own.shutdown()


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
            f"such as tcp://127.0.0.1:8786"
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
            warnings.filterwarnings("ignore", "Mismatched versions found")
            yield
    finally:
        logger.setLevel(level)
