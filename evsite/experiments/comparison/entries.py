"""The results to compare: opening as little of each as is needed, and naming it."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from evsite.analysis.results.contents import Contents
from evsite.analysis.results.folder import read_contents
from evsite.experiments.comparison.cases import Settings, settings_of
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.snapshot import CASE_FILE

Given = str | os.PathLike[str] | Contents
NEEDED_TABLES = ("plan", "reinforcement", "buses", "lines", "roads", "lateral_lines")
NEEDED_FILES = (CASE_FILE, *(f"{name}.parquet" for name in NEEDED_TABLES))
COMPARED = "give results of `run`, `check`, `plan` or `simulate --plan`"


@dataclass(frozen=True, eq=False)
class Entry:
    name: str
    folder: str | None
    result: Contents
    settings: Settings | None  # None: its case as it was run cannot be known


def open_entries(given: Sequence[Given]) -> list[Entry]:
    """Raises one `InputError` with the problems of all."""
    if len(given) < 2:
        raise InputError(f"compare: needs two results or more, but was given {len(given)}")
    problems, results = Problems(), []
    for number, one in enumerate(given, 1):
        with problems.collect():
            results.append(result := _open(one))
            _check_has_one_plan(result, f"result {number}" if result is one else str(one))
    problems.raise_any()
    folders = [None if isinstance(one, Contents) else Path(one) for one in given]
    return [
        Entry(name, None if folder is None else _as_text(str(folder)), result, settings_of(result))
        for name, folder, result in zip(_names(folders, results), folders, results, strict=True)
    ]


def _open(one: Given) -> Contents:
    if isinstance(one, Contents):
        return one
    if not isinstance(one, str | os.PathLike):
        raise TypeError(f"expected a folder or a result, but got {type(one).__name__}")
    if not os.path.lexists(one):
        raise InputError(f"{one}: there is no such folder")
    with suppress(OSError):  # the reader says what is wrong
        if Path(one).is_file():
            raise InputError(f"{one}: is a file; give the folder of its result")
    return Contents(*read_contents(Path(one), only=NEEDED_FILES))


def _check_has_one_plan(result: Contents, place: str) -> None:
    command = result.summary.get("command")
    if command == "simulate":
        if "plan" not in result.summary.get("input_hashes", ()):
            raise InputError(f"{place}: is a simulation with no plan; {COMPARED}")
    elif command not in ("run", "check", "plan"):
        what = f"is the result of `{command}`, which" if command else "is a result that"
        raise InputError(f"{place}: {what} has no single plan to compare; {COMPARED}")


def _names(folders: Sequence[Path | None], results: Sequence[Contents]) -> list[str]:
    """As much of the end of each path as tells it from the others."""
    paths = [Path(os.path.normpath(one.absolute())).parts if one else () for one in folders]
    names = []
    for number, (parts, result) in enumerate(zip(paths, results, strict=True), 1):
        if not parts:
            names.append(f"{result.summary['command']} {number}")
            continue
        others, depth = [other for other in paths if other != parts], 1
        while any(other[-depth:] == parts[-depth:] for other in others):
            depth += 1
        names.append(_as_text(Path(*parts[-depth:]).as_posix()))
    while len(counts := Counter(names)) < len(names):
        names = [f"{name} ({n})" if counts[name] > 1 else name for n, name in enumerate(names, 1)]
    return names


def _as_text(path: str) -> str:
    """A path may hold line breaks, and bytes that no table can."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in path)
