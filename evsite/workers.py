"""The one way to other cores: an `Executor` over loky's processes, which open no port."""

import gc
import multiprocessing
import os
import pickle
import re
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from concurrent.futures import wait as wait_for_futures
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, TypeVar

import loky
from loky.backend.context import LokyContext

from evsite.inputs.errors import WorkerDied, check_count
from evsite.inputs.memory import with_spare_memory
from evsite.inputs.progress import STOP_SIGNALS, Progress

Answer = TypeVar("Answer")
Job = Callable[[Progress], Answer]

POLL_S = 0.05
WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "PYTHONHASHSEED": "0",
    # loky takes a worker that grows for one that leaks, and would replace it.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}
# Also for loky's own helpers: a user's `queue.py` must not stand in for Python's, and what they
# clear up after a killed process is no news.
START_ENVIRONMENT = {"PYTHONSAFEPATH": "1", "PYTHONWARNINGS": "ignore:resource_tracker"}
ALL_CORES: int = loky.cpu_count()  # heeds a container's or a batch job's limit

_cores = ContextVar("cores", default=ALL_CORES)
_starting = threading.Lock()
_to_parent: Connection  # in a worker


def count_cores(workers: int | None) -> int:
    """What `--workers` asks for: by default, all that this process may use."""
    return _cores.get() if workers is None else check_count("--workers", workers)


@contextmanager
def using_cores(count: int) -> Iterator[None]:
    token = _cores.set(count)
    try:
        yield
    finally:
        _cores.reset(token)


def in_threads(function: Callable[[Any], Answer], items: Sequence[Any]) -> list[Answer]:
    """For native work that lets other threads run, on objects that cannot leave this process."""
    with ThreadPoolExecutor(min(len(items), _cores.get())) as threads:
        return list(threads.map(function, items))


class Workers(Executor):
    """Up to `count` processes, started as they are needed. Shutting down kills them.

    Each has a loky executor of its own, since one death breaks a whole executor.
    """

    def __init__(self, count: int) -> None:
        self.count, self._threads = count, ThreadPoolExecutor(count)
        self._idle: list[_Worker] = []
        self._news: SimpleQueue[str] = SimpleQueue()
        self._closed = threading.Event()

    def submit(self, fn: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Future[Answer]:
        return self._threads.submit(self._call, partial(fn, *args, **kwargs))

    def start(self, count: int, *modules: str) -> None:
        """Have so many workers import modules, while the caller is busy with other things."""
        for _ in range(min(count, self.count)):
            self.submit(_import, modules)

    def run(self, jobs: Iterable[Job[Answer]], progress: Progress, work: str) -> Iterator[Answer]:
        """The jobs' answers, in order. `work` is what to call them if a worker dies."""
        for future in [self.submit(job, tell_parent) for job in jobs]:
            yield self.wait_for(future, progress, work)

    def wait_for(self, future: Future[Answer], progress: Progress, work: str) -> Answer:
        """Progress is passed on in this thread, which is the one that hears Ctrl-C."""
        is_done = False
        while not is_done:
            is_done = bool(wait_for_futures([future], POLL_S).done)
            while not self._news.empty():
                progress(self._news.get())
        if isinstance(error := future.exception(), WorkerDied):
            raise WorkerDied(error.ending, work) from error.__cause__
        return future.result()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)
        while self._idle:
            self._idle.pop().stop()

    def _call(self, call: Callable[[], Answer]) -> Answer:
        with _starting:
            worker = self._idle.pop() if self._idle else _Worker()
        try:
            answer = worker.call(call, self._news.put, self._closed)
        except BaseException:
            worker.stop()
            raise
        self._idle.append(worker)
        return answer


class _Worker:
    """Answers come by a pipe of their own: loky waits for ever on one that a kill cuts short."""

    def __init__(self) -> None:
        self._pipe, far_end = multiprocessing.Pipe()
        self._scratch = tempfile.mkdtemp(prefix="evsite-")
        with far_end, _able_to_start():
            _block_stops()  # loky's helpers inherit this, or SIGHUP would end them
            self._executor = loky.ProcessPoolExecutor(
                1,
                context=LokyContext(),  # not by name, which joblib's copy of loky takes over
                initializer=_become_worker,
                initargs=(far_end, self._scratch),
                env=WORKER_ENVIRONMENT,
            )
            _block_stops()  # until the worker can ignore them
            self._executor.submit(os.getpid)

    def call(self, call: Callable[[], Answer], tell: Progress, closed: threading.Event) -> Answer:
        try:
            future = self._executor.submit(_answer, call)
            with suppress(EOFError, OSError):
                while not future.done() or self._pipe.poll():
                    if closed.is_set():
                        raise CancelledError
                    if self._pipe.poll(POLL_S):
                        is_answer, value = self._pipe.recv()
                        if is_answer:
                            return value  # type: ignore[no-any-return]
                        tell(value)
            raise future.exception()
        except loky.BrokenProcessPool as error:
            found = re.search(r"\{\w+\((-?\d+)\)\}", str(error))
            code = int(found[1]) if found else 0
            ending = f"by signal {-code}" if code < 0 else f"with exit status {code}"
            raise WorkerDied(ending if found else "with no exit status") from error.__cause__

    def stop(self) -> None:
        self._executor.shutdown(kill_workers=True)
        self._pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def _block_stops() -> None:
    """In this thread, and so in the processes that it starts."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        resource_tracker.ensure_running()  # which lifts a part of the block, if it starts one
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)


@contextmanager
def _able_to_start() -> Iterator[None]:
    """A daemon, such as a Dask worker, may have no children, lest they outlive it. Ours cannot."""
    process, added = multiprocessing.current_process(), START_ENVIRONMENT.keys() - os.environ.keys()
    was_daemon, process.daemon = process.daemon, False
    os.environ.update({name: START_ENVIRONMENT[name] for name in added})
    try:
        yield
    finally:
        process.daemon = was_daemon
        for name in added:
            del os.environ[name]


def _become_worker(pipe: Connection, scratch: str) -> None:
    global _to_parent

    def end_with_parent() -> None:
        """Nothing is ever sent this way, so the wait ends only when the parent has gone."""
        with suppress(OSError):
            pipe.poll(None)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    for number in STOP_SIGNALS:
        # A program that a rule starts would inherit SIG_IGN, and SIGTERM could not end it.
        signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else lambda *_: None)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    _to_parent, tempfile.tempdir = pipe, scratch
    _cores.set(1)
    # A rule may print or read, and the standard streams are the command's.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    threading.Thread(target=end_with_parent, daemon=True).start()


def tell_parent(message: str) -> None:
    """A worker's `Progress`."""
    _to_parent.send((False, message))


def _import(modules: Iterable[str]) -> None:
    for module in modules:
        import_module(module)
    gc.freeze()  # or each full collection would walk through all that was imported


@with_spare_memory
def _answer(call: Callable[[], object]) -> None:
    _to_parent.send((True, call()))


def call_pickled(call: bytes) -> bytes:
    """For a process that passes work on without opening it."""
    return pickle.dumps(pickle.loads(call)())
