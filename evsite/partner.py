"""A second process that simulates every other period, so that a run uses two cores.

It is a plain child that ends when its input closes, so scripts need no `__main__` guard.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from evsite.inputs.case import Case
from evsite.inputs.progress import Progress, silent
from evsite.pipes import receive, send

Answer = TypeVar("Answer")

# With fewer drivers, starting a process takes longer than it saves.
FEWEST_DRIVERS = 300
START = "import sys; sys.path[:] = sys.argv[1:]; from evsite.partner import serve; serve()"


class Partner:
    """Gives the same answers with or without its process, and works alone if that fails."""

    def __init__(self, case: Case) -> None:
        # A researcher's rule may keep state, or live where a child cannot import it.
        own_rules = ":" in case.choice.model + case.fleet.charging_rule
        worthwhile = case.fleet.size >= FEWEST_DRIVERS and case.horizon.periods > 1
        self._wanted = worthwhile and not own_rules and (os.cpu_count() or 1) > 1
        self._child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> "Partner":
        if self._wanted:
            with suppress(OSError):
                self._child = subprocess.Popen(
                    [sys.executable, "-c", START, *sys.path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
        return self

    def __exit__(self, *_: object) -> None:
        if child := self._child:
            self._child = None
            child.kill()
            with suppress(OSError), child:
                pass

    def run(self, jobs: Sequence[Callable[[Progress], Answer]], progress: Progress) -> list[Answer]:
        """Jobs must be picklable. Those done here report their progress."""
        answers: list[Answer] = []
        for first in range(0, len(jobs), 2):
            mine, *theirs = jobs[first : first + 2]
            child = self._child if theirs else None
            if child and child.stdin:
                with suppress(OSError):
                    send(child.stdin, pickle.dumps(theirs[0]))
            answers.append(mine(progress))
            if child and child.stdout and (message := receive(child.stdout)):
                answers.append(pickle.loads(message))
            elif theirs:
                self.__exit__()
                answers.append(theirs[0](progress))
        return answers


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    import evsite.loop.trials  # noqa: F401  (while the parent is still planning)

    while message := receive(sys.stdin.buffer):
        send(answers, pickle.dumps(pickle.loads(message)(silent)))
