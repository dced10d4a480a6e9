"""The process in which a sweep's runs happen, one after another.

It reads orders from standard input and answers each. It ends as soon as that input closes, so
it cannot outlive whoever started it. It imports little until it is watching for that.
"""

import os
import pickle
import random
import shutil
import signal
import sys
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, Literal

from evsite.inputs.errors import InputError
from evsite.pipes import receive, send

if TYPE_CHECKING:
    from evsite.commands.result import Result

Stage = Literal["simulate", "plan", "run"]
PLAN_FILE = "plan.csv"
# Numbers in a summary that measure nothing.
NOT_FIGURES = ("format_version", "seed", "drivers_seed")
MACHINES_FAULTS = (MemoryError, OSError, ImportError)


@dataclass(frozen=True)
class Order:
    """All that one run needs."""

    stage: Stage
    seed: int
    files: dict[str, bytes]  # a snapshot, and the plan if there is one
    rule_classes: bytes  # pickled
    versions: dict[str, str]
    keep_tables: bool


@dataclass(frozen=True)
class Outcome:
    status: str
    reason: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    tables: dict[str, bytes] = field(default_factory=dict)  # as Parquet
    try_again: bool = False  # the machine may be at fault, so resuming repeats it


def library_versions() -> dict[str, str]:
    from evsite.commands.record import versions

    return {name: version for name, version in versions().items() if name != "python"}


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    scratch = tempfile.tempdir = sys.argv[1]
    # A rule may print or read, so the pipes move off the standard streams.
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    orders: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        while (order := receive(source)) is not None:
            orders.put(order)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        answer = pickle.dumps(carry_out(pickle.loads(orders.get())))
        sys.stdout.flush()
        try:
            send(answers, answer)
        except OSError:
            threading.Event().wait()  # the reader has gone, and `listen` is clearing up


def carry_out(order: Order) -> Outcome | InputError:
    """An error comes back only where this machine can do none of the sweep's runs."""
    here = library_versions()
    if unlike := [name for name in order.versions if here.get(name) != order.versions[name]]:
        pairs = (f"{name} {here.get(name)} and not {order.versions[name]}" for name in unlike)
        return InputError(f"a worker has {', '.join(pairs)}; install the same versions on it")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        try:
            return _outcome(_run(order, folder), order, folder)
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            reason = _without_folder(f"{kind}{error}", folder)
            return Outcome("failed", reason, try_again=isinstance(error, MACHINES_FAULTS))


def _run(order: Order, folder: Path) -> "Result":
    import numpy as np

    from evsite.agents import rules
    from evsite.commands import pipeline
    from evsite.inputs.readers.case_file import load_case
    from evsite.inputs.snapshot import Snapshot

    # A run must not depend on those before it, whatever a rule keeps or draws from.
    rules.run_source.cache_clear()
    random.seed(order.seed)
    np.random.seed(order.seed % 2**32)  # noqa: NPY002
    case = load_case(Snapshot(order.files).write(folder), {"seed": order.seed})
    case.rule_classes.update(pickle.loads(order.rule_classes))
    if order.stage == "simulate":
        return pipeline.simulate(case, folder / PLAN_FILE if PLAN_FILE in order.files else None)
    return pipeline.plan(case) if order.stage == "plan" else pipeline.run(case)


def _outcome(result: "Result", order: Order, folder: Path) -> Outcome:
    from evsite.analysis.results.folder import write_parquet

    summary, tables = result.summary, {}
    if summary.get("status") == "interrupted":
        return Outcome("failed", "The run was interrupted.", try_again=True)
    for name, table in result.tables.items() if order.keep_tables else ():
        write_parquet(name, table, file := folder / "table.parquet")
        tables[name] = file.read_bytes()
    reason = " ".join(filter(None, [summary.get("reason"), *summary["shortfalls"]]))
    return Outcome(
        summary.get("status", "done"),
        _without_folder(reason, folder),
        _figures(summary),
        [_without_folder(note, folder) for note in summary["notes"]],
        tables,
    )


def _figures(summary: dict[str, Any]) -> dict[str, float]:
    figures = summary | {f"{term}_cost": v for term, v in (summary.get("costs") or {}).items()}
    if summary["command"] != "simulate" and "plan" in summary:
        units = dict.fromkeys(("station", "charger", "wind", "pv"), 0)
        for row in summary["plan"]:
            units[row["asset"] if row["asset"] in units else "charger"] += row["units"]
        figures |= {f"{asset}_units": count for asset, count in units.items()}
    return {k: v for k, v in figures.items() if type(v) in (int, float) and k not in NOT_FIGURES}


def _without_folder(text: str, folder: Path) -> str:
    """The scratch folder's name differs from run to run, and means nothing to the user."""
    return text.replace(f"{folder}{os.sep}", "")
