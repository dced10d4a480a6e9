"""An experiment: every combination of some keys' values, on the same seeds."""

import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evsite.commands.record import versions
from evsite.commands.result import NotSaved, Result
from evsite.experiments.sweep.design import Design, design_sweep
from evsite.experiments.sweep.dispatch import outcomes
from evsite.experiments.sweep.one_run import Stage
from evsite.experiments.sweep.store import MANIFEST_FILE, Store
from evsite.experiments.sweep.tables import SweepTables
from evsite.inputs.case import Case
from evsite.inputs.errors import ClusterLost, InputError
from evsite.inputs.progress import Progress, silent
from evsite.inputs.readers.plan import PlanSource
from evsite.inputs.snapshot import Snapshot
from evsite.workers import Workers, count_cores

if TYPE_CHECKING:
    from evsite.experiments.sweep.cluster import Cluster


def sweep(
    case: Case,
    vary: Mapping[str, Sequence[Any]] | None = None,
    seeds: int | None = None,
    *,
    stage: Stage | None = None,
    plan: PlanSource | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    keep_tables: bool = False,
    out: str | Path | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Run each combination of `vary`, as in `{"fleet.size": [500, 1000]}`, on `seeds` seeds.

    `vary`, `seeds`, `stage` and `plan` default to the case's `[sweep]`. Each run is saved in
    `out` as it ends, and the same call does only those that are left; `force` starts again,
    and replaces the earlier sweep once it has ended.
    The runs go to `workers` local processes, one a core by default, or to a Dask `scheduler`.
    """
    progress, started = progress or silent, time.perf_counter()
    cores = count_cores(workers)
    _check_scheduler(scheduler, workers)
    design = design_sweep(case, vary, seeds, stage, plan, progress)
    folder = Path("runs", f"sweep-{design.digest[:12]}") if out is None else Path(out)
    store = Store(folder, design)
    with store.opened(force):
        checked = time.perf_counter()
        left = [run for run in design.runs_by_seed() if not store.has(run, keep_tables)]
        status, shortfalls, finished = "done", [], design.runs - len(left)

        def tell(count: int) -> None:
            where = f"workers: {count}" if count else "waiting for the scheduler to have a worker"
            progress(f"Runs: {finished:,} of {design.runs:,} finished; {where}")

        try:
            if left:
                orders = ((run, design.order(run, keep_tables)) for run in left)
                with _executor(min(cores, len(left)), scheduler, progress) as executor:
                    for run, outcome in outcomes(executor, orders, tell):
                        store.save(run, outcome)
                        finished += 1
        except ClusterLost as cause:
            status = "unfinished"
            shortfalls = [f"The sweep stopped early: {cause}. The same command does the rest."]
        except KeyboardInterrupt:
            status = "interrupted"
        if status != "done" and store.folder != folder:
            shortfalls.append(
                f"{folder} keeps its earlier sweep until this one ends; resume it without --force."
            )
        seconds = {"checking": checked - started, "runs": time.perf_counter() - checked}
        progress("Saving")
        ending = {
            "status": status,
            "runs_resumed": design.runs - len(left),
            "shortfalls": shortfalls,
            "seconds": {name: round(value, 3) for name, value in seconds.items()},
        }
        result = _result(design, store, ending)
        try:
            store.finish(result)
        except InputError as error:
            lost = NotSaved(*error.problems, "Without --force, the same command resumes the sweep.")
            lost.result = result
            raise lost from None
    result.summary["out"] = str(store.folder)
    return result


def _check_scheduler(scheduler: str | None, workers: int | None) -> None:
    if scheduler is None:
        return
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"--scheduler {scheduler!r}: should be an address, as tcp://HOST:PORT")
    if workers is not None:
        raise InputError("--workers: is for this machine; a --scheduler has its own workers")


def _executor(
    cores: int, scheduler: str | None, progress: Progress
) -> "AbstractContextManager[Workers | Cluster]":
    if scheduler is None:
        progress("Starting workers")
        return Workers(cores)
    from evsite.experiments.sweep.cluster import open_cluster

    progress(f"Connecting to {scheduler}")
    return open_cluster(scheduler)


def _result(design: Design, store: Store, ending: dict[str, Any]) -> Result:
    case, tables = design.case, SweepTables(design, store)
    failed = int(tables.failed.sum())
    summary = {
        "command": "sweep",
        "title": case.title or case.path.stem,
        "seed": case.seed,
        "currency": case.economics.currency,
        "stage": design.stage,
        "varied": list(design.vary),
        "seeds": design.seeds,
        "runs": design.runs,
        "runs_done": len(tables.results) - failed,
        "runs_failed": failed,
        **ending,
        "headline_figures": tables.headline_figures(),
        "notes": list(tables.notes()),
        "assumptions": case.notes,
        "versions": versions(),
        "input_hashes": Snapshot(design.files).hashes,
    }
    files = design.files | {MANIFEST_FILE: store.manifest}
    return Result(summary, {"results": tables.results, "effects": tables.effects}, files)
