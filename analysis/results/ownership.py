"""Which files of a folder evsite wrote. No others are ever replaced or deleted."""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from evsite.analysis.results.contents import FORMAT_VERSION
from evsite.analysis.results.folder import PLAN_FILE, REPORT_FILE, SUMMARY_FILE
from evsite.analysis.results.swap import SCRATCH_FOLDER, is_inside
from evsite.inputs.errors import InputError

# Inside a result's folder, for work that must not replace it because it has not ended.
UNFINISHED_FOLDER = "unfinished"
UNFINISHED_STATUSES = ("interrupted", "failed")
# A folder with only these is empty. A new disk has the second.
NOBODYS = (SCRATCH_FOLDER, "lost+found", ".DS_Store")
# Each release's report, or the page in its place, has one of these near its start.
REPORT_MARKS = (b"default-src 'none'", b"<title>No report</title>")


@dataclass(frozen=True)
class Earlier:
    """The result that a folder holds."""

    files: set[str]
    is_unfinished: bool
    sha256: dict[str, str]  # of the files that a user might edit


def find_earlier(folder: Path) -> Earlier | None:
    if not is_plain_file(folder, SUMMARY_FILE):
        return None
    try:
        summary = json.loads((folder / SUMMARY_FILE).read_bytes())
        version, contents = summary["format_version"], summary["contents"]
        tables, files = contents["tables"], contents["files"]
        names = [SUMMARY_FILE, *files, *(name + ".parquet" for name in tables)]
        if (type(version), type(tables), type(files)) != (int, list, list):
            return None
        if not all(map(is_inside, names)):
            return None
        sha256 = dict(contents.get("sha256", {}))
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    if version > FORMAT_VERSION:
        raise InputError(f"{folder / SUMMARY_FILE}: format_version: {version} needs a newer evsite")
    names += [PLAN_FILE] * ("plan" in tables) + [REPORT_FILE] * has_own_report(folder)
    ours = {name for name in names if is_plain_file(folder, name)}
    return Earlier(ours, summary.get("status") in UNFINISHED_STATUSES, sha256)


def has_own_report(folder: Path) -> bool:
    if not is_plain_file(folder, REPORT_FILE):
        return False
    with (folder / REPORT_FILE).open("rb") as file:
        head = file.read(1000)
    return any(mark in head for mark in REPORT_MARKS)


def is_plain_file(folder: Path, name: str) -> bool:
    """evsite makes no links, so one on the way to a file is the user's."""
    steps = (Path(name), *Path(name).parents[:-1])
    return (folder / name).is_file() and not any((folder / step).is_symlink() for step in steps)


def is_empty(folder: Path) -> bool:
    return all(path.name in NOBODYS for path in folder.iterdir())


def check_replaceable(folder: Path, force: bool) -> Earlier | None:
    """The earlier result, if the folder has one and may lose it."""
    if is_empty(folder):
        return None
    if (earlier := find_earlier(folder)) is None:
        cause = f" (its {SUMMARY_FILE} is not from evsite)" * os.path.lexists(folder / SUMMARY_FILE)
        raise InputError(
            f"{folder}: holds files that are not a run's{cause}; choose another folder"
        )
    if not force:
        state = ", which did not finish" * earlier.is_unfinished
        raise InputError(f"{folder}: holds an earlier run{state}; choose another, or use --force")
    return earlier


def check_free(folder: Path, names: Iterable[str], ours: Collection[str]) -> None:
    """Refuse to write where anything of the user's stands."""
    taken: set[Path] = set()
    for name in names:
        if name not in ours and os.path.lexists(folder / name):
            taken.add(folder / name)
        for parent in (folder / step for step in Path(name).parents[:-1]):
            if parent.is_symlink() or (parent.exists() and not parent.is_dir()):
                taken.add(parent)
            elif parent.exists() and not os.access(parent, os.W_OK):
                raise InputError(f"{parent}: cannot be written: Permission denied")
    if taken:
        advice = "is not from evsite, and would be overwritten; move it, or choose another folder"
        raise InputError(*(f"{path}: {advice}" for path in sorted(taken)))


def keep_edits(folder: Path, earlier: Earlier) -> None:
    for name in sorted(earlier.files & earlier.sha256.keys()):
        if hashlib.sha256((folder / name).read_bytes()).hexdigest() != earlier.sha256[name]:
            copy = keep_copy(folder / name)
            logging.getLogger("evsite").warning("%s: was edited, so %s keeps it", name, copy)


def keep_copy(file: Path) -> Path:
    """As `plan.kept.csv`, or else `plan.kept-2.csv`."""
    copies = (file.with_stem(f"{file.stem}.kept" + f"-{n}" * (n > 1)) for n in count(1))
    copy = next(path for path in copies if not os.path.lexists(path))
    shutil.copy2(file, copy)
    return copy
