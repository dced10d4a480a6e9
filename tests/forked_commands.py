"""Real processes of the command, forked from one that has done the slow imports.

As a script it reads one order a line, and answers `started PID` and then `ended STATUS`.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil


class Commands:
    """One at a time. A command waits at each function in `hold` until it is let go."""

    def __init__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        # -P, or the folder `evsite` beside this file would pass for the package.
        self._server, self.pid = subprocess.Popen([sys.executable, "-P", __file__], **pipes), None

    def start(self, folder, words, **options):
        self._folder = folder
        for name in ("held", "go"):
            (folder / name).unlink(missing_ok=True)
        order = {"folder": str(folder), "words": words.split(), **options}
        print(json.dumps(order), file=self._server.stdin, flush=True)
        self.pid = self._answer("started")

    def signal(self, number):
        """To all of its processes, as a terminal or a batch system does."""
        # Only ever to a child of the server: to `killpg`, 1 means every process on the machine.
        if self.pid in [child.pid for child in psutil.Process(self._server.pid).children()]:
            with suppress(ProcessLookupError):
                os.killpg(self.pid, number)

    def let_go(self):
        (self._folder / "go").touch()

    def wait(self):
        """The exit status, and all that was printed."""
        status, self.pid = self._answer("ended"), None
        return status, (self._folder / "printed").read_text()

    def abandon(self):
        if self.pid:
            self.signal(signal.SIGKILL)
            self.wait()

    def close(self):
        self._server.communicate()

    def _answer(self, expected):
        word, number = self._server.stdout.readline().split()
        assert word == expected, (self._folder / "printed").read_text()
        return int(number)


def held(function):
    def call(*args, **kwargs):
        Path("held").touch()
        while not Path("go").exists():
            time.sleep(0.01)
        return function(*args, **kwargs)

    return call


def carry_out(answers, folder, words, hold=(), ignore=(), terminal=None, spare_mb=None):
    os.setsid()
    os.chdir(folder)
    printed = os.open("printed", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    if terminal:
        printed = os.open(terminal, os.O_RDWR)  # closing its other end sends SIGHUP
    for stream in (1, 2):
        os.dup2(printed, stream)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN if number in ignore else signal.SIG_DFL)
    for module, name in hold:
        setattr(sys.modules[module], name, held(getattr(sys.modules[module], name)))
    if spare_mb:
        import resource  # Windows has none

        cap_bytes = psutil.Process().memory_info().vms + spare_mb * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (cap_bytes, cap_bytes))
    os.write(answers, b"started %d\n" % os.getpid())
    sys.argv[1:] = words
    sys.modules["evsite.cli"].main()


if __name__ == "__main__":
    import evsite.analysis.report.page
    import evsite.cli.destination
    import evsite.experiments.study
    import evsite.sim.model  # noqa: F401

    answers = os.dup(1)
    while line := sys.stdin.readline():
        if (pid := os.fork()) == 0:
            carry_out(answers, **json.loads(line))
        os.write(answers, b"ended %d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
