"""Drawing a saved result again."""

from pathlib import Path

from evsite.analysis.report.page import render
from evsite.analysis.results.contents import (
    REPORT_FILE,
    REPORTED_COMMANDS,
    SUMMARY_FILE,
    Result,
    load_results,
    write_report,
)
from evsite.inputs.errors import InputError


def report(directory: str | Path) -> Result:
    """Draw `report.html` again from a folder's tables. If that fails, the earlier one stays."""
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
