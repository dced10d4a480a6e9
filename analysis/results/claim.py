"""The sole right to write in a folder, which ends with its process however that ends."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from evsite.analysis.results.swap import READY_FOLDER, SCRATCH_FOLDER, complete_swap, write_whole
from evsite.inputs.errors import InputError

LOCK_FILE = "lock"
# Free space says nothing of quotas, so up to this much is really written.
MOST_PROBE_BYTES = 8_000_000


@dataclass(frozen=True)
class Claim:
    folder: Path

    @property
    def scratch(self) -> Path:
        return self.folder / SCRATCH_FOLDER

    def check_room(self, size_bytes: int) -> None:
        with writing(self.folder):
            if (free_bytes := shutil.disk_usage(self.folder).free) < size_bytes:
                raise InputError(
                    f"{self.folder}: cannot be written: its disk is full, with "
                    f"{free_bytes / 1e6:,.1f} MB free of the {size_bytes / 1e6:,.1f} MB needed"
                )
            probe = self.scratch / "probe"
            write_whole(probe, bytes(min(size_bytes, MOST_PROBE_BYTES)), self.scratch)
            probe.unlink()

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """An empty folder on the same disk, for files that are to be swapped in."""
        staged = self.scratch / uuid.uuid4().hex[:8]
        try:
            staged.mkdir(parents=True)
            yield staged
        finally:
            shutil.rmtree(staged, ignore_errors=True)


@contextmanager
def writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: cannot be written: {error.strerror or error}") from None


@contextmanager
def claiming(folder: Path) -> Iterator[Claim]:
    """Makes the folder if need be, and takes it away again if nothing was saved in it."""
    claim = Claim(folder)
    with ExitStack() as stack:
        with writing(folder):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder}: cannot be written: it is a file, not a folder")
            if claim.scratch.is_symlink():
                raise InputError(f"{claim.scratch}: is a link, in the place of evsite's own folder")
            real = Path(os.path.realpath(folder))
            made = [path for path in (real, *real.parents) if not path.exists()]
            stack.callback(_remove_if_empty, [real / SCRATCH_FOLDER, *made])
            stack.enter_context(_locked(real / SCRATCH_FOLDER / LOCK_FILE, folder))
            stack.callback(_clear_scratch, real)
            _clear_scratch(real)
            complete_swap(real)
        yield claim


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _clear_scratch(folder: Path) -> None:
    for path in (folder / SCRATCH_FOLDER).glob("*"):
        if path.name != LOCK_FILE and path != folder / READY_FOLDER:
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                path.unlink()


@contextmanager
def _locked(file: Path, folder: Path) -> Iterator[None]:
    """On a file, since a network disk does not share a folder's lock between machines."""
    while True:
        file.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            try:
                handle = stack.enter_context(file.open("ab")).fileno()
                _lock(handle)
                if not os.path.samestat(os.fstat(handle), file.stat()):
                    continue
            except FileNotFoundError:
                continue  # its last holder has just cleared it away
            except BlockingIOError:
                raise InputError(
                    f"{folder}: another evsite command is writing in it; "
                    "wait for that to end, or choose another folder"
                ) from None
            try:
                yield
            finally:
                with suppress(OSError):
                    if sys.platform == "win32":
                        stack.close()  # an open file cannot be deleted there
                    file.unlink()
            return


def _lock(handle: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
    else:
        import fcntl

        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:
            pass  # some network disks have no locks
