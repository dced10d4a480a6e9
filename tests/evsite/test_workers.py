"""Workers answer in order, say when they die, and never outlive whoever started them."""

import operator
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor

import psutil
import pytest
from sweep_samples import has_ended, wait_for

import evsite
from evsite.inputs.progress import silent
from evsite.workers import Workers, in_threads, using_cores

BUSY_SCRIPT = """
import os, signal, time
from evsite.workers import Workers

def job(progress):
    progress(str(os.getpid()))
    time.sleep(600)

signal.signal(signal.SIGHUP, signal.default_int_handler)
try:
    with Workers(2) as workers:
        print("starting", flush=True)
        list(workers.run([job, job], lambda pid: print(pid, flush=True), "a nap"))
except KeyboardInterrupt:
    print("stopped")
"""


def test_answers_come_in_order_with_their_progress_and_errors():
    def job(seconds):
        def nap(progress):
            progress(f"napping {seconds}")
            time.sleep(seconds)
            return seconds, os.getpid()

        return nap

    said = []
    with Workers(2) as workers:
        assert isinstance(workers, Executor)
        naps, pids = zip(*workers.run(map(job, [0.5, 0, 0.1]), said.append, "naps"), strict=True)
        assert list(workers.map(operator.neg, [1, 2])) == [-1, -2]
        with pytest.raises(ZeroDivisionError):
            workers.submit(operator.truediv, 1, 0).result()
    assert naps == (0.5, 0, 0.1) and sorted(said) == ["napping 0", "napping 0.1", "napping 0.5"]
    assert len(set(pids) - {os.getpid()}) == 2
    assert not any(map(psutil.pid_exists, pids))


def test_a_death_is_named_and_spares_the_other_jobs():
    def die(progress):
        os.kill(os.getpid(), signal.SIGKILL)

    with Workers(2) as workers:
        other = workers.submit(lambda: time.sleep(1) or "done")
        with pytest.raises(evsite.WorkerDied, match="died by signal 9 during a trial"):
            list(workers.run([die], silent, "a trial"))
        assert other.result() == "done"
        assert list(workers.map(operator.neg, [1, 2])) == [-1, -2]


def test_a_death_in_the_middle_of_an_answer_is_no_hang():
    def die_while_answering():
        from evsite import workers

        os.write(workers._to_parent.fileno(), (10**6).to_bytes(4) + b"the first of many bytes")
        os._exit(3)

    with Workers(1) as workers, pytest.raises(evsite.WorkerDied, match="with exit status 3"):
        workers.submit(die_while_answering).result(60)


def test_a_signal_that_is_meant_for_the_command_spares_a_worker():
    with Workers(1) as workers:
        pid = workers.submit(os.getpid).result()
        for number in (signal.SIGTERM, signal.SIGHUP):
            os.kill(pid, number)
        assert workers.submit(os.getpid).result() == pid


def test_threads_keep_to_the_cores_asked_for():
    def thread(_):
        time.sleep(0.01)
        return threading.get_ident()

    with using_cores(1):
        assert len(set(in_threads(thread, range(4)))) == 1


@pytest.mark.parametrize("stop", ["kill", "ctrl-c", "ctrl-c while they start", "hang-up"])
def test_nothing_outlives_a_script_and_nothing_is_printed(tmp_path, stop):
    (tmp_path / "script.py").write_text(BUSY_SCRIPT)
    (tmp_path / "work").mkdir()
    (tmp_path / "work/queue.py").write_text("raise SystemExit('not the standard queue')")
    (scratch := tmp_path / "scratch").mkdir()
    with psutil.Popen(
        [sys.executable, tmp_path / "script.py"],
        cwd=tmp_path / "work",
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background jobs inherit an order to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        for _ in range(1 if "start" in stop else 3):
            script.stdout.readline()
        wait_for(lambda: len(script.children()) >= 3)  # two are loky's own helpers
        started = script.children()
        if stop == "kill":
            script.kill()
        elif stop == "hang-up":
            os.killpg(script.pid, signal.SIGHUP)
        else:
            os.killpg(script.pid, signal.SIGINT)
        printed, errors = script.communicate(timeout=60)
    assert errors == "" and printed.endswith("stopped\n") == (stop != "kill")
    wait_for(lambda: all(map(has_ended, started)))
    assert list(scratch.iterdir()) == []
