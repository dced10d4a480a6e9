"""Changing many files of a folder as one step, with no need to rename the folder itself.

The new files are staged inside the folder. Renaming their folder to `ready` is the step: from then
on they count, though they are yet to be moved up. Whoever comes next completes a move cut short.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

SUMMARY_FILE = "summary.json"
SCRATCH_FOLDER = ".evsite-partial"
READY_FOLDER = f"{SCRATCH_FOLDER}/ready"
STALE_LIST = ".evsite-stale.json"


def swap_in(staged: Path, folder: Path, stale: Iterable[str] = ()) -> None:
    """Move all that is in `staged` into `folder`, and delete the `stale` files there."""
    gone = [name for name in stale if not (staged / name).exists()]
    # The summary goes first and comes last, so that a folder with one has all its files.
    gone += [SUMMARY_FILE] * (staged / SUMMARY_FILE).exists()
    gone.sort(key=lambda name: name != SUMMARY_FILE)
    (staged / STALE_LIST).write_text(json.dumps(gone), encoding="utf-8")
    for file in staged.rglob("*"):
        if file.is_file() and not file.is_symlink():
            with file.open("ab") as written:
                os.fsync(written.fileno())
    staged.rename(folder / READY_FOLDER)
    complete_swap(folder)


def complete_swap(folder: Path) -> None:
    """Each step can be done again, so this may itself be cut short."""
    ready = folder / READY_FOLDER
    if not ready.is_dir():
        return
    if (listed := ready / STALE_LIST).exists():
        delete_files(folder, filter(is_inside, json.loads(listed.read_bytes())))
        listed.unlink()
    for path in sorted(ready.rglob("*"), key=lambda path: (path == ready / SUMMARY_FILE, path)):
        place = folder / path.relative_to(ready)
        if path.is_dir() and not path.is_symlink():
            place.mkdir(exist_ok=True)
        else:
            path.replace(place)
    shutil.rmtree(ready)


def current(folder: Path, name: str) -> Path:
    """Where a file is to be read, also in the middle of a swap."""
    waiting = folder / READY_FOLDER / name
    return waiting if waiting.exists() else folder / name


def delete_files(folder: Path, names: Iterable[str]) -> None:
    """And the folders that this leaves empty."""
    for name in names:
        (folder / name).unlink(missing_ok=True)
        with suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (folder / parent).rmdir()


def is_inside(name: str) -> bool:
    return not (Path(name).anchor or ".." in Path(name).parts)


def write_whole(file: Path, data: bytes, scratch: Path) -> None:
    """A reader sees the earlier file or this one, and never a part. `scratch` is on its disk."""
    partial = scratch / f".evsite-{uuid.uuid4().hex[:8]}"
    try:
        with partial.open("wb") as written:
            written.write(data)
            written.flush()
            os.fsync(written.fileno())
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)
