"""What a command has finished so far, so that Ctrl-C loses none of it."""

import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from typing import Any

import pandas as pd

from evsite.commands.case_files import Command, read_inputs
from evsite.commands.result import Result
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress, silent
from evsite.inputs.readers.plan import PlanSource
from evsite.inputs.snapshot import Snapshot

LIBRARIES = (
    *("evsite", "mesa", "simpy", "ortools", "numpy", "scipy", "pandas", "pyarrow"),
    *("scikit-learn", "pvlib", "power-grid-model"),
)


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in LIBRARIES}}


class Record:
    def __init__(
        self,
        case: Case,
        command: Command,
        progress: Progress | None,
        plan: PlanSource | None = None,
    ) -> None:
        self.command, self.progress = command, progress or silent
        self.seconds: dict[str, float] = {}
        self.summary: dict[str, Any] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.files: dict[str, bytes] = {}
        self.shortfalls: dict[str, str] = {}  # by what fell short
        with self.stage("reading"):
            self.progress("Reading the case's files")
            self.inputs = read_inputs(case, command, plan)
            self.snapshot = Snapshot.of(self.inputs.case)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - start

    @contextmanager
    def until_interrupted(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self.summary["status"] = "interrupted"

    def result(self) -> Result:
        case, snapshot = self.inputs.case, self.snapshot
        hashes = snapshot.hashes
        if (plan := self.inputs.plan) is not None:
            hashes |= Snapshot({"plan": plan.to_csv(index=False).encode()}).hashes
        summary = {
            "command": self.command,
            "title": case.title or case.path.stem,
            "seed": case.seed,
            "currency": case.economics.currency,
            **self.summary,
            "shortfalls": list(self.shortfalls.values()),
            "notes": list(dict.fromkeys(self.inputs.notes)),
            "assumptions": case.notes,
            "seconds": {stage: round(seconds, 3) for stage, seconds in self.seconds.items()},
            "versions": versions(),
            "input_hashes": hashes,
        }
        return Result(summary, self.tables, snapshot.files | self.files)
