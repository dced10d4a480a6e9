"""On a Dask worker: each of its threads hands its runs to a process of its own.

So a run that crashes takes no worker with it, a run that nobody waits for can be stopped, and
threads use a core each. The processes are plain interpreters, which never import the user's script.
"""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from evsite.experiments.sweep.one_run import Outcome
from evsite.pipes import receive, send

ATTEMPTS = 3
MOST_IDLE_S = 30.0
WATCH_EVERY_S = 0.25
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_lock = threading.RLock()
_runners: list["Runner"] = []


class Runner:
    """A process that serves one sweep, so that it never holds code from before that sweep."""

    def __init__(self, sweep: str, is_wanted: Callable[[], bool]) -> None:
        self.sweep, self.idle_since, self.stopped = sweep, 0.0, False
        self.is_wanted: Callable[[], bool] | None = is_wanted  # None while idle
        self._scratch = tempfile.mkdtemp(prefix="evsite-")
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        program = "from evsite.experiments.sweep.one_run import serve; serve()"
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", program, self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": path, "PYTHONHASHSEED": "0"},
            start_new_session=True,  # Ctrl-C is for the command, which then stops this
        )
        threading.Thread(target=self._watch, daemon=True).start()

    def ask(self, order: bytes) -> bytes | None:
        """None if the process ended first."""
        assert self.process.stdin and self.process.stdout
        try:
            send(self.process.stdin, order)
            return receive(self.process.stdout)
        except (OSError, ValueError):
            return None

    def stop(self) -> None:
        with _lock:
            self.stopped = True
            if self in _runners:
                _runners.remove(self)
            self.process.kill()
            self.process.wait()
            for pipe in filter(None, (self.process.stdin, self.process.stdout)):
                with suppress(OSError):
                    pipe.close()
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _watch(self) -> None:
        """The command may be killed, and so never say that it has finished."""
        while not self.stopped:
            time.sleep(WATCH_EVERY_S)
            with _lock:
                is_recent = time.monotonic() - self.idle_since < MOST_IDLE_S
                if not (self.is_wanted() if self.is_wanted else is_recent):
                    self.stop()


def evsite_run(sweep: str, order: bytes) -> bytes:
    """The Dask task: from a pickled `Order` to its pickled answer."""
    is_wanted, ending = _task_is_wanted(), ""
    for _ in range(ATTEMPTS):
        runner = _take_runner(sweep, is_wanted)
        if (answer := runner.ask(order)) is not None:
            with _lock:
                runner.is_wanted, runner.idle_since = None, time.monotonic()
            return answer
        was_stopped = runner.stopped
        runner.stop()
        code = runner.process.returncode
        ending = f"by signal {-code}" if code < 0 else f"with exit status {code}"
        if was_stopped and not is_wanted():
            break
    reason = f"Its worker died {ATTEMPTS} times, last {ending}: a crash, or too little memory."
    return pickle.dumps(Outcome("failed", reason, try_again=True))


def stop_runners(sweep: str) -> None:
    with _lock:
        for runner in [runner for runner in _runners if runner.sweep == sweep]:
            runner.stop()


def _take_runner(sweep: str, is_wanted: Callable[[], bool]) -> Runner:
    with _lock:
        for runner in _runners:
            if runner.sweep == sweep and runner.is_wanted is None:
                runner.is_wanted = is_wanted
                return runner
        _runners.append(Runner(sweep, is_wanted))
        return _runners[-1]


def _task_is_wanted() -> Callable[[], bool]:
    """Dask cannot stop a thread; it only marks the thread's task as cancelled."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def is_wanted() -> bool:
        is_closing = worker.status.name in ("closing", "closed", "failed")
        return task is not None and task.state != "cancelled" and not is_closing

    return is_wanted
