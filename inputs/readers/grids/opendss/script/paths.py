"""Finding the files that a script names, though it was written on another system."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from evsite.inputs.errors import InputError


def find(name: str, folders: Sequence[Path], place: str) -> tuple[Path | None, bool]:
    """The path, if there is one, and whether it was found only by its end.

    A path from a drive's root is of another machine, so its end is looked for in the `folders`.
    """
    steps = [step for step in re.split(r"[\\/]+", name.strip()) if step not in ("", ".")]
    is_rooted = bool(re.match(r"[\\/]|[A-Za-z]:", name.strip()))
    # A copy of the folder must use its own files, so these come before the root.
    for start in range(len(steps) if is_rooted else 1):
        for folder in folders:
            if found := _follow(folder, steps[start:], place):
                return found, is_rooted and not _is_same(found, name)
    # The engine does not mix Windows' separators into a path of this machine's.
    is_here = is_rooted and os.path.exists(name.strip())  # noqa: PTH110 (it raises no error)
    return Path(name.strip()) if is_here else None, False


def _is_same(found: Path, name: str) -> bool:
    return os.path.normpath(found) == os.path.normpath(name.strip())


def _follow(path: Path, steps: list[str], place: str) -> Path | None:
    for step in steps:
        try:
            names = [step] if step == ".." else [entry.name for entry in path.iterdir()]
        except (OSError, ValueError):
            return None
        alike = [step] if step in names else sorted(n for n in names if n.lower() == step.lower())
        if len(alike) > 1:
            raise InputError(
                f"{place}: '{step}' could be {' or '.join(alike)}, which differ only in letter case"
            )
        if not alike:
            return None
        path = path.parent if step == ".." else path / alike[0]
    return path
