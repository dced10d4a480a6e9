"""Finding the files that a script names, though it was written on another system."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from evsite.inputs.errors import InputError

# In a copy of a script that names files from the root of the disk, this folder stands for that.
COPIED_ROOT = "disk-root"
# How far above a script's folder the end of another machine's path is looked for.
MOST_FOLDERS_UP = 3


class Found(NamedTuple):
    path: Path
    top: Path  # the highest folder on the way to it, which a copy must have too
    is_moved: bool = False  # it was found only by the end of its path


def find(name: str, folders: Sequence[Path], place: str) -> Found | None:
    """The last of the `folders` is the master's."""
    name = name.strip()
    steps = steps_of(name)
    if not re.match(r"[\\/]|[A-Za-z]:", name):
        return next(filter(None, (_follow(folder, steps, place) for folder in folders)), None)
    if found := _from_root(name, folders[-1], place):
        return found
    for folder, end in _ends(steps, folders):
        if found := _follow(folder, end, place):
            return found._replace(is_moved=True)
    return None


def steps_of(name: str) -> list[str]:
    """With ".." only at the start."""
    steps: list[str] = []
    for step in re.split(r"[\\/]+", name):
        if step == ".." and steps and steps[-1] != "..":
            steps.pop()
        elif step not in ("", "."):
            steps.append(step)
    return steps


def names_in_a_copy(files: Sequence[Path], tops: Sequence[Path]) -> list[str]:
    """Paths under which the files find each other as they do now."""
    if any(top == top.parent for top in tops):
        return ["/".join([COPIED_ROOT, *_without_drive_mark(str(file))]) for file in files]
    root = os.path.commonpath([*tops, *(file.parent for file in files)])
    return [file.relative_to(root).as_posix() for file in files]


def _without_drive_mark(name: str) -> list[str]:
    return steps_of(re.sub(r"^([A-Za-z]):", r"\1/", name))


def _from_root(name: str, home: Path, place: str) -> Found | None:
    """A copy never looks at the real root, where the originals may have changed since."""
    for folder in (home, *home.parents):
        if folder.name == COPIED_ROOT:
            found = _follow(folder, _without_drive_mark(name), place)
            return found and found._replace(top=folder.parent)
    path = Path(name.replace("\\", "/"))
    if not path.is_absolute():
        return None
    return _follow(Path(path.anchor), steps_of("/".join(path.parts[1:])), place)


def _ends(steps: list[str], folders: Sequence[Path]) -> Iterator[tuple[Path, list[str]]]:
    """The longest first. Above the script, a file's name alone is too little to go by."""
    above = folders[-1].parents[:MOST_FOLDERS_UP]
    for start in range(len(steps)):
        end = steps[start:]
        for folder in (*folders, *above) if len(end) > 1 else folders:
            yield folder, end


def _follow(path: Path, steps: list[str], place: str) -> Found | None:
    top = path
    for step in steps:
        if step == "..":
            top = path = path.parent
        elif entry := _entry(path, step, place):
            path = entry
        else:
            return None
    return Found(path, top)


def _entry(folder: Path, name: str, place: str) -> Path | None:
    """In any letter case."""
    if os.path.exists(folder / name):  # noqa: PTH110 (it raises no error for a bad name)
        return folder / name
    try:
        alike = sorted(one.name for one in folder.iterdir() if one.name.lower() == name.lower())
    except OSError:
        return None
    if len(alike) > 1:
        raise InputError(
            f"{place}: '{name}' could be {' or '.join(alike)}, which differ only in letter case"
        )
    return folder / alike[0] if alike else None
