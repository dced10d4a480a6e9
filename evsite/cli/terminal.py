"""Running a command at a terminal: progress on standard error, the outcome on standard output."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from evsite.inputs.errors import InputError, SolverError, WorkerDied
from evsite.inputs.progress import Progress, silent

if TYPE_CHECKING:
    from evsite.commands.result import Result

DONE, FAILED, BAD_INPUT, INFEASIBLE, FELL_SHORT, INTERRUPTED = 0, 1, 2, 3, 4, 130
# In a log, a stage that goes on says so this often.
LOG_EVERY_S = 5.0

Work = Callable[[Progress], "Result"]


def perform(
    work: Work,
    *,
    quiet: bool,
    as_json: bool,
    saves: bool = False,
    judges: bool = True,
    out: Path | None = None,
    force: bool = False,
) -> NoReturn:
    """Do the work, save and show its result, and exit: with its status, if it `judges`."""
    from evsite.analysis.results.folder import check_destination

    try:
        if saves and out:
            check_destination(out, force)
        # A researcher's rule may print, and standard output is for the summary alone.
        with _showing_progress(quiet) as progress, redirect_stdout(sys.stderr):
            try:
                result = work(progress)
            except WorkerDied as error:
                result = error.result
            summary = dict(result.summary)
            if saves:
                progress("Saving")
                summary["out"] = str(result.save(out or _new_folder(summary), force=force))
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except SolverError as error:
        _fail(f"Cannot solve the case: {error}. Check the units of its grid and costs.", BAD_INPUT)
    except KeyboardInterrupt:
        _fail("Interrupted.", INTERRUPTED)
    _show(summary, result, quiet, as_json)
    sys.exit(exit_status(summary) if judges else DONE)


def exit_status(summary: dict[str, Any]) -> int:
    by_status = {"interrupted": INTERRUPTED, "infeasible": INFEASIBLE, "failed": FAILED}
    return by_status.get(
        summary.get("status", ""), FELL_SHORT if summary.get("shortfalls") else DONE
    )


def _show(summary: dict[str, Any], result: "Result", quiet: bool, as_json: bool) -> None:
    from evsite.cli.summary import describe, troubles

    if as_json:
        print(json.dumps(summary, indent=2))
    elif not quiet:
        print(_printable(describe(summary, result)))
    for trouble in troubles(summary):
        print(_printable(trouble), file=sys.stderr)


def _fail(message: str, status: int) -> NoReturn:
    print(_printable(message), file=sys.stderr)
    sys.exit(status)


def _printable(text: str) -> str:
    """Names from users' files must not steer the terminal, nor fail on its code page."""
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _new_folder(summary: dict[str, Any]) -> Path:
    stem = f"{summary['command']}-{datetime.now():%Y%m%d-%H%M%S}"
    folder, copies = Path("runs", stem), 1
    while folder.exists():
        copies += 1
        folder = Path("runs", f"{stem}-{copies}")
    return folder


@contextmanager
def _showing_progress(quiet: bool) -> Iterator[Progress]:
    if quiet:
        yield silent
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("Starting") as status:
            yield lambda message: status.update(Text(_printable(message)))
    else:
        yield _logger()


def _logger() -> Progress:
    start = time.monotonic()
    last_time, seen = 0.0, set[str]()

    def log(message: str) -> None:
        nonlocal last_time
        now, words = time.monotonic() - start, "".join(filter(str.isalpha, message))
        if words not in seen or now - last_time >= LOG_EVERY_S:
            last_time = now
            seen.add(words)
            print(f"[{now:5.1f} s] {_printable(message)}", file=sys.stderr, flush=True)

    return log
