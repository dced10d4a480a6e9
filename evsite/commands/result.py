"""What every command returns: saving it, opening it again, and drawing its report."""

import html
import logging
from contextlib import suppress
from pathlib import Path

from evsite.analysis.results.contents import Contents
from evsite.analysis.results.folder import (
    REPORT_FILE,
    SUMMARY_FILE,
    read_contents,
    replacing,
    write_contents,
    write_report,
)
from evsite.inputs.errors import InputError

REPORTED_COMMANDS = ("run", "plan", "simulate", "scenarios", "check", "sweep", "study")


class Result(Contents):
    """`summary` is a dict, and each table is an attribute named for its Parquet file."""

    def _repr_html_(self) -> str:
        from evsite.analysis.report.page import render_for_notebook

        return render_for_notebook(self)

    def save(self, directory: str | Path, *, force: bool = False, report: bool = True) -> Path:
        """Write a new folder. `force` replaces an earlier run's, but never any other."""
        destination = Path(directory).resolve()
        with replacing(Path(directory), force) as folder:
            write_contents(self, folder)
        # The tables are in place first, so that not even Ctrl-C while drawing loses them.
        if report:
            self._draw_into(destination)
        return Path(directory)

    def write_into(self, folder: Path, *, report: bool = True) -> None:
        write_contents(self, folder)
        if report:
            self._draw_into(folder)

    def _draw_into(self, folder: Path) -> None:
        """A fault in drawing is logged and written in the report's place, but not raised."""
        if self.summary.get("command") not in REPORTED_COMMANDS:
            return
        try:
            from evsite.analysis.report.page import render

            write_report(render(self), folder)
        except Exception as error:
            message = (
                f"The report could not be drawn ({type(error).__name__}: {error}). "
                "The tables are saved, and `evsite report` on their folder tries again."
            )
            logging.getLogger("evsite").warning("%s: %s", folder / REPORT_FILE, message)
            head = '<!DOCTYPE html><meta charset="utf-8"><title>No report</title>'
            with suppress(OSError):
                write_report(f"{head}<p>{html.escape(message)}</p>\n", folder)


def load_results(directory: str | Path) -> Result:
    """Open a folder that `save` or a command wrote."""
    return Result(*read_contents(Path(directory)))


def report(directory: str | Path) -> Result:
    """Draw `report.html` again from a folder's tables. If that fails, the earlier one stays."""
    from evsite.analysis.report.page import render

    folder, result = Path(directory), load_results(directory)
    command = result.summary.get("command")
    if command not in REPORTED_COMMANDS:
        raise InputError(
            f"{folder / SUMMARY_FILE}: command: `{command}` has no report; "
            f"these have: {', '.join(REPORTED_COMMANDS)}"
        )
    try:
        page = render(result)
    except (LookupError, AttributeError, TypeError, ValueError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{folder}: its summary and tables cannot be drawn: {cause}") from error
    try:
        write_report(page, folder)
    except OSError as error:
        raise InputError(f"{folder / REPORT_FILE}: cannot be written: {error.strerror}") from None
    return result
