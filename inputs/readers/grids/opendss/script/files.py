"""The files that a script has read, and how much it has read of them."""

from collections.abc import Sequence
from pathlib import Path

from evsite.inputs.errors import InputError, listing
from evsite.inputs.limits import MAX_SCRIPT_BYTES
from evsite.inputs.readers.grids.opendss.script.paths import find, names_in_a_copy, steps_of


class Files:
    def __init__(self, master: Path) -> None:
        self.master = master.resolve()  # as a case does, so a link's files lie beside its target
        self._found, self._tops = {self.master: None}, {self.master.parent}
        self._moved: dict[str, None] = {}
        self._bytes = 0

    @property
    def notes(self) -> list[str]:
        if not self._moved:
            return []
        what = "These paths are of another place, so files near the script are read for them"
        return [f"{what}: {listing(self._moved, 4)}."]

    def bundle(self) -> dict[str, Path]:
        """The files so far, the master first, by their paths in a folder of copies."""
        files = list(self._found)
        return dict(zip(names_in_a_copy(files, list(self._tops)), files, strict=True))

    def keep(self, file: Path) -> None:
        self._found[file] = None

    def look_for(self, names: Sequence[str], folders: Sequence[Path], place: str) -> Path | None:
        """By the first of its `names` that there is."""
        for name in names:
            found = find(name, folders, place)
            if found is None or found.path.is_dir():
                continue
            if not found.path.is_file():  # a pipe or a device might never end
                raise InputError(f"{place}: {found.path} is not a file")
            if found.is_moved:
                self._moved[name] = None
            self._tops.add(found.top)
            self.keep(found.path)
            self.count_bytes(found.path.stat().st_size, place)
            return found.path
        return None

    def need(self, names: Sequence[str], folders: Sequence[Path], place: str) -> Path:
        if (file := self.look_for(names, folders, place)) is None:
            raise InputError(f"{place}: there is no file '{names[0][:200]}' in {folders[0]}")
        return file

    def folder(self, name: str, folders: Sequence[Path], place: str) -> Path:
        """It need not be there, since a copy lacks the folders from which nothing is read."""
        if found := find(name, folders, place):
            self._tops.add(found.top)
            return found.path
        folder = folders[0]
        for step in steps_of(name):
            folder = folder.parent if step == ".." else folder / step
        return folder

    def count_bytes(self, more: int, place: str) -> None:
        self._bytes += more
        if self._bytes > MAX_SCRIPT_BYTES:
            raise InputError(f"{place}: the script reads over {MAX_SCRIPT_BYTES:,} bytes in all")
