"""A command's `--out`: claimed and tested before the work, and given each plan as it comes."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import cache
from itertools import count
from pathlib import Path

from evsite.analysis.results.claim import Claim, claiming, writing
from evsite.analysis.results.folder import PLAN_FILE, REPORT_FILE, SUMMARY_FILE
from evsite.analysis.results.ownership import (
    UNFINISHED_FOLDER,
    UNFINISHED_STATUSES,
    check_free,
    check_replaceable,
    find_earlier,
    keep_edits,
)
from evsite.analysis.results.schemas import SCHEMAS
from evsite.analysis.results.swap import SCRATCH_FOLDER, swap_in
from evsite.commands.result import REPORT_BYTES, REPORTED_COMMANDS, Result, save_claimed
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.opendss.opening import is_opendss
from evsite.inputs.snapshot import Snapshot
from evsite.inputs.writers.planned import planned_names

# Both are less than any result needs, so that no disk with room enough is refused.
LEAST_TABLE_BYTES = 20_000
LEAST_BYTES_PER_DRIVER_DAY = 2
CHECKPOINT_NOTE = "This is a checkpoint of unfinished work: the best that it had found."

_log = logging.getLogger("evsite")


class Destination(ExitStack):
    """Only finished work replaces an earlier result. Unfinished work goes in a folder inside it."""

    def __init__(self, command: str, out: Path | None, force: bool) -> None:
        super().__init__()
        self.checkpoint: Path | None = None  # where the last one is
        self._command, self._out, self._force = command, out, force
        self._least_bytes = LEAST_TABLE_BYTES + REPORT_BYTES * (command in REPORTED_COMMANDS)
        self._expected: set[str] = set()
        self._aside: Claim | None = None
        self._offered: Callable[[], Result] | None = None
        self._waiting: Future[None] | None = None
        self._saver = ThreadPoolExecutor(1)

    def __enter__(self) -> "Destination":
        with ExitStack() as stack:
            folder = self._out or stack.enter_context(_new_folder(self._command))
            self._claim = stack.enter_context(claiming(folder))
            with writing(self._claim.folder):
                self._earlier = check_replaceable(self._claim.folder, self._force)
            self._expect(_usual_names(self._command))
            self._claim.check_room(self._least_bytes)
            self.push(stack.pop_all())
        self._claims_aside = self.enter_context(ExitStack())
        self.callback(self._saver.shutdown)
        return self

    def expect_case(self, case: Case) -> None:
        """A result holds its case's files, and often a row for each charge."""
        try:
            files = Snapshot.of(case).files
        except (InputError, OSError):
            return  # the readers name that, along with all else that is wrong
        self._expect(files)
        if self._command in ("run", "plan", "check") and case.grid and case.grid.file:
            self._expect(planned_names(case, "dss" if is_opendss(case.grid.file.file) else "json"))
        size_bytes = self._least_bytes + sum(map(len, files.values()))
        if self._command == "simulate" or (self._command == "run" and case.profiles):
            size_bytes += LEAST_BYTES_PER_DRIVER_DAY * case.fleet.size * case.fleet.days
        self._claim.check_room(size_bytes)

    def expect_file(self, file: Path) -> str | None:
        """Its name within the folder, if that is where it lies."""
        place, folder = file.parent.resolve() / file.name, self._claim.folder.resolve()
        if not place.is_relative_to(folder):
            return None
        name = place.relative_to(folder).as_posix()
        if any(Path(own).is_relative_to(name) for own in self._expected):
            raise InputError(f"{file}: is a name that the result needs; choose another")
        self._expect([name])
        return name

    def offer(self, make: Callable[[], Result]) -> None:
        """Save a checkpoint while the work goes on. A newer plan overtakes one that still waits."""
        if self._waiting:
            self._waiting.cancel()
        self._offered = cache(make)
        self._waiting = self._saver.submit(self._save_checkpoint, self._offered)

    def best(self, result: Result | None) -> Result | None:
        """A stop may strike while the work writes down its result. The last offer is whole."""
        if self._waiting and result is not None:
            self._waiting.cancel()
        self._saver.shutdown()
        if self._offered is None or (result is not None and not _is_unfinished(result)):
            return result
        offered = self._offered()
        if result is None:
            return offered
        if offered.summary.keys() <= result.summary.keys() and (
            offered.tables.keys() <= result.tables.keys()
        ):
            return result
        offered.summary |= {k: v for k, v in result.summary.items() if k in ("status", "reason")}
        return offered

    def save(self, result: Result) -> Path:
        claim = self._claim_for_unfinished() if _is_unfinished(result) else self._claim
        save_claimed(result, claim)
        if claim is not self._claim:
            kept = f"{self._claim.folder}: keeps its earlier run, since this one did not finish"
            _log.warning("%s; see %s", kept, claim.folder)
        elif self._earlier:
            self._claims_aside.close()
            for folder in self._claim.folder.iterdir():
                if re.fullmatch(rf"{UNFINISHED_FOLDER}(-\d+)?", folder.name):
                    with suppress(InputError, OSError):
                        _delete_unfinished(folder)
        return claim.folder

    def _expect(self, names: Iterable[str]) -> None:
        self._expected |= set(names)
        ours = self._earlier.files if self._earlier else ()
        with writing(self._claim.folder):
            check_free(self._claim.folder, self._expected, ours)

    def _claim_for_unfinished(self) -> Claim:
        if self._earlier and not self._aside:
            folder = next(_unused_names(self._claim.folder / UNFINISHED_FOLDER))
            self._aside = self._claims_aside.enter_context(claiming(folder))
        return self._aside or self._claim

    def _save_checkpoint(self, make: Callable[[], Result]) -> None:
        """With no report, which takes longer than all the rest. A failure does not end the work."""
        try:
            result, claim = make(), self._claim_for_unfinished()
            result.summary["notes"].append(CHECKPOINT_NOTE)
            save_claimed(result, claim, report=False)
            self.checkpoint = claim.folder
        except Exception as error:
            _log.warning("A checkpoint could not be saved: %s", str(error) or type(error).__name__)


def _is_unfinished(result: Result) -> bool:
    return result.summary.get("status") in UNFINISHED_STATUSES


def _usual_names(command: str) -> Iterator[str]:
    yield SUMMARY_FILE
    yield from (f"{name}.parquet" for name in SCHEMAS)
    yield REPORT_FILE if command in REPORTED_COMMANDS else "fleet.toml"
    if command in ("run", "plan", "simulate", "check", "headroom"):
        yield PLAN_FILE


def _unused_names(first: Path) -> Iterator[Path]:
    names = (first.with_name(first.name + f"-{n}" * (n > 1)) for n in count(1))
    return (name for name in names if not os.path.lexists(name))


@contextmanager
def _new_folder(command: str) -> Iterator[Path]:
    """Making it is what tells apart two commands that start in the same second."""
    first = Path("runs", f"{command}-{datetime.now():%Y%m%d-%H%M%S}")
    made = [first.parent] * (not first.parent.exists())
    with writing(first):
        for folder in _unused_names(first):
            with suppress(FileExistsError):
                folder.mkdir(parents=True)
                break
            if not first.parent.is_dir():
                raise InputError(f"{first.parent}: is not a folder; give --out")
    try:
        yield folder
    finally:
        with suppress(OSError):  # they hold something
            for empty in (folder, *made):
                empty.rmdir()


def _delete_unfinished(folder: Path) -> None:
    """A folder of that name that is the user's own stays as it is."""
    was_claimed = (folder / SCRATCH_FOLDER).is_dir()
    if folder.is_symlink() or not (was_claimed or find_earlier(folder)):
        return
    with claiming(folder) as claim, claim.staging() as nothing:
        if (earlier := find_earlier(folder)) and earlier.is_unfinished:
            keep_edits(folder, earlier)
            swap_in(nothing, folder, earlier.files)
    folder.rmdir()
