"""The files of a new case: their names, and writing them all or none."""

import re
from pathlib import Path
from typing import Any

from evsite.analysis.results.claim import claiming, writing
from evsite.analysis.results.ownership import check_free, is_plain_file, keep_copy
from evsite.analysis.results.swap import is_inside, swap_in
from evsite.inputs.errors import InputError
from evsite.inputs.readers.bundles import bundle_of
from evsite.inputs.readers.files.text import read_bytes
from evsite.inputs.schema.base import Section, Source
from evsite.inputs.snapshot import CASE_FILE, write_files

Files = dict[str, bytes]


def add_file(files: Files, name: str, data: bytes) -> str:
    """Keep it under a name that every system accepts and that no other file has."""
    name = _free_name(files, name)
    files[name] = data
    return name


def copy_section(files: Files, name: str, section: Section) -> dict[str, Any]:
    """Its keys that were set, with each of its files copied and named as the case will find it."""
    keys = section.model_dump(exclude_unset=True)
    for key, source in section:
        if isinstance(source, Source):
            path = _copy_source(files, source, name)
            keys[key] = keys[key] | {"file": path} if len(keys[key]) > 1 else path
    return keys


def _copy_source(files: Files, source: Source, section: str) -> str:
    """Files that are read together get a folder, in which they keep their names and layout."""
    bundle = bundle_of(source, may_be_grid=section == "grid")
    if len(bundle) == 1:
        return add_file(files, source.file.name, read_bytes(source.file))
    if outside := [name for name in bundle if not is_inside(name)]:
        raise InputError(f"{source.file}: needs {outside[0]}, which cannot be copied with it")
    folder = _free_name(files, section)
    files |= {f"{folder}/{name}": read_bytes(path) for name, path in bundle.items()}
    return f"{folder}/{next(iter(bundle))}"


def _free_name(files: Files, name: str) -> str:
    taken = {CASE_FILE, *(path.partition("/")[0].lower() for path in files)}
    name = re.sub(r"[^\w .()+-]", "_", name)
    while name.lower() in taken:
        name = f"own-{name}"
    return name


def write_folder(folder: Path, files: Files, force: bool) -> list[str]:
    """All files or none. Gives a note for each file that made way."""
    with claiming(folder) as claim, writing(folder), claim.staging() as staged:
        # A file that is already there as it should be, such as the user's own, is left alone.
        changed = {
            name: data
            for name, data in files.items()
            if not ((folder / name).is_file() and (folder / name).read_bytes() == data)
        }
        check_free(folder, changed, [name for name in changed if is_plain_file(folder, name)])
        taken = sorted(name for name in {*changed, CASE_FILE} if (folder / name).exists())
        if taken and not force:
            raise InputError(
                *(f"{folder / name}: exists already; --force overwrites it" for name in taken)
            )
        write_files(changed, staged)
        # Nothing tells whose these are, and a case is there to be edited.
        copies = {name: keep_copy(folder / name) for name in taken if name in changed}
        swap_in(staged, folder)
    return [f"The earlier {name} is kept as {copy.name}." for name, copy in copies.items()]
