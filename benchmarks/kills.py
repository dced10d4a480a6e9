"""Stop a run at random moments, ten times by SIGTERM and ten by SIGKILL, and see what is left.

Every other run is to replace an earlier result. Arguments are more flags for `evsite run`.
"""

import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import print_table

import evsite

SETTINGS = ["fleet.size=150", "fleet.days=28", "loop.trial_days=14", "solver.gap=0.002"]
TRIALS = 10


def start(out, *flags):
    words = [sys.executable, "-m", "evsite", "run", "bus24", "--workers=2", "--quiet", "--out", out]
    words += [*(f"--set={setting}" for setting in SETTINGS), *sys.argv[1:], *flags]
    return subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True)


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def what_is_in(folder):
    """Raises if a result has been begun there, and does not open."""
    if not any(path for path in folder.glob("*") if not path.name.startswith(".")):
        return "nothing"
    summary = evsite.load_results(folder).summary
    if summary["status"] != "interrupted":
        return "the finished run"
    if "hours_checked" in summary:
        return "a proved plan"
    return "an unproved plan" if summary.get("plan") else "no plan yet"


def trial(out, earlier, number, after_s):
    shutil.rmtree(out, ignore_errors=True)
    if earlier:
        shutil.copytree(earlier, out)
    run = start(out, "--seed=2", *["--force"] * bool(earlier))
    time.sleep(after_s)
    os.killpg(run.pid, number)
    stopped = time.monotonic()
    errors = run.communicate()[1]
    stop_s = time.monotonic() - stopped
    assert "Traceback" not in errors, errors
    if earlier and evsite.load_results(out).summary["seed"] != 2:
        assert files(earlier).items() <= files(out).items(), "the earlier result was harmed"
        left, fate = what_is_in(out / "unfinished"), "unchanged"
    else:
        left, fate = what_is_in(out), "replaced" if earlier else ""
        assert not earlier or left == "the finished run", "the earlier result was harmed"
    return number.name, f"{after_s:.1f}", f"{stop_s:.1f}", run.returncode, left, fate


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        earlier, out, began = Path(name, "earlier"), Path(name, "out"), time.monotonic()
        start(earlier, "--seed=1").communicate()
        whole_s, rng = time.monotonic() - began, random.Random(1)
        print(f"A whole run takes {whole_s:.1f} s.\n")
        header = ["Signal", "Sent at, s", "Ended in, s", "Exit", "Left", "Earlier result"]
        # One moment in each tenth of the run.
        rows = (
            trial(out, earlier if k % 2 else None, number, whole_s * (k + rng.random()) / TRIALS)
            for number in (signal.SIGTERM, signal.SIGKILL)
            for k in range(TRIALS)
        )
        print_table(header, rows)
