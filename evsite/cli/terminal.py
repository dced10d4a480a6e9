"""Running a command at a terminal: progress on standard error, the outcome on standard output."""

import gc
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from evsite.cli.signals import Stops
from evsite.cli.streams import Lasting
from evsite.inputs.errors import InputError, SolverError, WorkerDied
from evsite.inputs.memory import OUT_OF_MEMORY, is_out_of_memory, with_spare_memory
from evsite.inputs.progress import Progress, silent

if TYPE_CHECKING:
    from evsite.cli.destination import Destination
    from evsite.commands.result import Result

DONE, FAILED, BAD_INPUT, INFEASIBLE, FELL_SHORT, INTERRUPTED = 0, 1, 2, 3, 4, 130
# In a log, a stage that goes on says so this often.
LOG_EVERY_S = 5.0

Work = Callable[[Progress, "Destination | None"], "Result"]


@dataclass
class _Ending:
    result: "Result | None" = None
    out: Path | None = None
    is_lost: bool = False  # so what is printed of the result is all that the user gets
    error: str = ""
    error_status: int = DONE

    def fail(self, error: BaseException, was_stopped: bool = False) -> None:
        """An error that is a fault of evsite's own is raised again."""
        if isinstance(error, KeyboardInterrupt) or was_stopped:  # a library may disguise Ctrl-C
            self.error, self.error_status = "Interrupted.", INTERRUPTED
        elif is_out_of_memory(error):
            self.error, self.error_status = OUT_OF_MEMORY, FAILED
        elif isinstance(error, InputError) or getattr(error, "name", None) == "highspy":
            self.error, self.error_status = str(error), BAD_INPUT
        elif isinstance(error, SolverError):
            self.error = f"Cannot solve the case: {error}. Check the units of its grid and costs."
            self.error_status = BAD_INPUT
        else:
            raise error


def perform(
    work: Work,
    *,
    command: str,
    quiet: bool,
    as_json: bool,
    saves: bool = False,
    judges: bool = True,
    out: Path | None = None,
    force: bool = False,
) -> NoReturn:
    """Do the work, save and show its result, and exit: with its status, if it `judges`."""
    ending, stdout, stderr = _Ending(), Lasting(sys.stdout), Lasting(sys.stderr)
    # A researcher's rule may print, and standard output is for the summary alone.
    with Stops() as stops, redirect_stderr(stderr), redirect_stdout(stderr):
        with _showing_progress(quiet) as progress, ExitStack() as stack:
            destination = None
            try:
                if saves:
                    from evsite.cli.destination import Destination

                    destination = stack.enter_context(Destination(command, out, force))
                with stops.heeded():
                    ending.result = with_spare_memory(work)(progress, destination)
            except WorkerDied as error:
                ending.result = error.result
            except (Exception, KeyboardInterrupt) as error:
                ending.result = getattr(error, "result", None)
                ending.is_lost = ending.result is not None
                ending.fail(error, stops.were_heard and not ending.is_lost)
            if destination:
                _save(ending, destination, progress)
        status = _show(ending, stdout, quiet, as_json)
    sys.exit(ending.error_status or (status if judges else DONE))


def keep_serving(
    serve: Callable[[Progress, Callable[[str], None]], None], *, quiet: bool, as_json: bool
) -> NoReturn:
    """For a command with no result. It gives its address, and a stop is then its usual end."""
    ending, stdout, stderr = _Ending(), Lasting(sys.stdout), Lasting(sys.stderr)
    with Stops() as stops, redirect_stderr(stderr), redirect_stdout(stderr), ExitStack() as start:

        def announce(url: str) -> None:
            start.close()
            words = f"Open {url} in a browser. Ctrl-C stops the view."
            summary = json.dumps({"command": "view", "url": url})
            print(summary if as_json else words, file=stdout, flush=True)

        try:
            with stops.heeded():
                serve(start.enter_context(_showing_progress(quiet)), announce)
        except (Exception, KeyboardInterrupt) as error:
            start.close()
            ending.fail(error, stops.were_heard)
            print(_printable(ending.error), file=sys.stderr, flush=True)
    sys.exit(ending.error_status)


def _save(ending: _Ending, destination: "Destination", progress: Progress) -> None:
    if ending.error == OUT_OF_MEMORY:
        gc.collect()
    try:
        if (result := destination.best(ending.result)) is None:
            return
        ending.result = result
        if ending.error_status == INTERRUPTED:
            ending.error = ""  # the summary says so
        elif ending.error:
            result.summary["status"] = "failed"
        progress("Saving")
        ending.out = destination.save(result)
    except Exception as error:
        ending.fail(error)
        ending.error += "\nThe result is not saved."
        ending.is_lost = True
        if destination.checkpoint:
            ending.error += f" The last checkpoint is in {destination.checkpoint}."


def exit_status(summary: dict[str, Any]) -> int:
    by_status = {"interrupted": INTERRUPTED, "infeasible": INFEASIBLE, "failed": FAILED}
    return by_status.get(
        summary.get("status", ""), FELL_SHORT if summary.get("shortfalls") else DONE
    )


def _show(ending: _Ending, stdout: Lasting, quiet: bool, as_json: bool) -> int:
    """Gives the result's exit status."""
    lines, status = [], DONE
    if ending.result is not None:
        from evsite.cli.summary import describe, troubles

        summary = ending.result.summary | ({"out": str(ending.out)} if ending.out else {})
        if as_json:
            print(json.dumps(summary, indent=2), file=stdout, flush=True)
        elif ending.is_lost or not quiet:
            text = _printable(describe(summary, ending.result), stdout.encoding)
            print(text, file=stdout, flush=True)
        # Without its status, since an interrupted result is said to be saved.
        lines = troubles(summary | {"status": None} if ending.is_lost else summary)
        status = exit_status(summary)
    if stdout.failure:
        lines.append(f"standard output: cannot be written: {stdout.failure}")
    for line in filter(None, [*lines, ending.error]):
        print(_printable(line), file=sys.stderr, flush=True)
    return status or (BAD_INPUT if stdout.failure else DONE)


def _printable(text: str, encoding: str | None = None) -> str:
    """Names from users' files must not steer the terminal, nor fail on its code page."""
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    encoding = encoding or sys.stderr.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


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
