"""A sweep's folder, from which it resumes. Every file in it appears whole or not at all."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from evsite.analysis.results.folder import REPORT_FILE, SUMMARY_FILE
from evsite.commands.result import Result
from evsite.experiments.sweep.design import Design
from evsite.experiments.sweep.one_run import Outcome
from evsite.inputs.errors import InputError

MANIFEST_FILE = "sweep.json"
FINISHED_FOLDER = "finished"
TABLES_FOLDER = "tables"
SCRATCH_FOLDER = ".evsite-partial"
PART_FILE = "part.parquet"
RESULT_FILES = (SUMMARY_FILE, REPORT_FILE, "results.parquet", "effects.parquet")


class Store:
    def __init__(self, folder: Path, design: Design) -> None:
        self.folder, self._design, self._digest = folder, design, design.digest
        self._scratch = folder / SCRATCH_FOLDER
        manifest = {"evsite_sweep": 1, "inputs": design.inputs, "files": list(design.files)}
        self.manifest = json.dumps(manifest, indent=2).encode()

    @contextmanager
    def opened(self, force: bool) -> Iterator[None]:
        with ExitStack() as stack:
            with self._writing():
                if self.folder.exists() and not self.folder.is_dir():
                    raise InputError(f"{self.folder}: is a file, not a folder")
                self.folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(_locked(self.folder))
                self._claim(force)
                shutil.rmtree(self._scratch, ignore_errors=True)
                self._scratch.mkdir()
                stack.callback(shutil.rmtree, self._scratch, ignore_errors=True)
                self._write(MANIFEST_FILE, self.manifest)
            yield

    def has(self, run: int, with_tables: bool) -> bool:
        outcome = self.read(run)
        if outcome is None or outcome.try_again:
            return False
        if not with_tables or outcome.status == "failed":
            return True
        parts = [self.folder / _part(name, run) for name in outcome.tables]
        return bool(parts) and all(part.is_file() for part in parts)

    def read(self, run: int) -> Outcome | None:
        """Without its tables' contents. A damaged run counts as not done."""
        try:
            saved = json.loads((self.folder / _row(run)).read_bytes())
            if (saved.pop("sweep"), saved.pop("run")) != (self._digest, run):
                return None
            return replace(Outcome(**saved), tables=dict.fromkeys(saved["tables"], b""))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def save(self, run: int, outcome: Outcome) -> None:
        """The row goes last, so that a run with one is whole."""
        row = {"sweep": self._digest, "run": run, **vars(outcome), "tables": list(outcome.tables)}
        with self._writing():
            # The summary no longer covers all that is here.
            (self.folder / SUMMARY_FILE).unlink(missing_ok=True)
            for name, data in outcome.tables.items():
                self._write(_part(name, run), data)
            self._write(_row(run), json.dumps(row).encode())

    def finish(self, result: Result) -> None:
        with self._writing():
            for dataset in (self.folder / TABLES_FOLDER).glob("*"):
                self._even_out(sorted(dataset.glob(f"run=*/{PART_FILE}")))
            (staged := self._scratch / "result").mkdir()
            result.write_into(staged)
            files = [file for file in staged.rglob("*") if file.is_file()]
            for file in sorted(files, key=lambda file: file.name == SUMMARY_FILE):
                self._write(file.relative_to(staged), file.read_bytes())

    def _claim(self, force: bool) -> None:
        earlier = self._read_manifest()
        if earlier is None:
            if any(path.name != SCRATCH_FOLDER for path in self.folder.iterdir()):
                raise InputError(
                    f"{self.folder}: holds files that are not a sweep's; choose another folder"
                )
            return
        (inputs, files), now = earlier, self._design.inputs
        changed = [name for name in now | inputs if now.get(name) != inputs.get(name)]
        if changed and not force:
            raise InputError(
                f"{self.folder}: holds a sweep of other inputs (changed: {', '.join(changed)}); "
                "choose another folder, or use --force to start again"
            )
        for name in self._design.files:
            if name not in files and (self.folder / name).exists():
                raise InputError(
                    f"{self.folder / name}: is not the sweep's, and would be overwritten; "
                    "move it, or choose another folder"
                )
        if force:
            self._clear(files)

    def _read_manifest(self) -> tuple[dict[str, str], list[str]] | None:
        try:
            manifest = json.loads((self.folder / MANIFEST_FILE).read_bytes())
            files = [Path(name) for name in manifest["files"]]
            is_inside = not any(file.anchor or ".." in file.parts for file in files)
            if manifest["evsite_sweep"] and is_inside:
                return dict(manifest["inputs"]), list(manifest["files"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            pass
        return None

    def _clear(self, inputs: list[str]) -> None:
        """File by file, so that whatever the user put here stays."""
        rows = (self.folder / FINISHED_FOLDER).glob("*.json")
        for file in (
            *(self.folder / name for name in RESULT_FILES),
            *(row for row in rows if re.fullmatch(r"run-\d+", row.stem)),
            *(self.folder / TABLES_FOLDER).glob(f"*/run=*/{PART_FILE}"),
            *(self.folder / name for name in inputs),
        ):
            file.unlink(missing_ok=True)
            with suppress(OSError):
                for parent in file.relative_to(self.folder).parents[:-1]:
                    (self.folder / parent).rmdir()

    def _even_out(self, parts: list[Path]) -> None:
        """Give all runs the same columns, since readers take them from the first file alone."""
        schemas: list[pa.Schema] = []
        for part in parts:
            if (schema := _schema(part)) not in schemas:
                schemas.append(schema)
        if len(schemas) < 2:
            return
        whole = pa.unify_schemas(schemas, promote_options="permissive")
        for part in parts:
            if _schema(part) != whole:
                with pq.ParquetFile(part) as file:
                    tables = [whole.empty_table(), file.read()]
                table = pa.concat_tables(tables, promote_options="permissive")
                pq.write_table(table, sink := pa.BufferOutputStream(), compression="zstd")
                self._write(part.relative_to(self.folder), sink.getvalue().to_pybytes())

    def _write(self, name: str | Path, data: bytes) -> None:
        # Not beside its place, where a reader of the dataset would trip over it.
        with (partial := self._scratch / "file").open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        partial.replace(self.folder / name)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{self.folder}: cannot be written: {cause}") from None


def _row(run: int) -> str:
    return f"{FINISHED_FOLDER}/run-{run:06}.json"


def _part(table: str, run: int) -> str:
    return f"{TABLES_FOLDER}/{table}/run={run}/{PART_FILE}"


def _schema(part: Path) -> pa.Schema:
    try:
        return pq.read_schema(part)
    except pa.ArrowException:
        raise InputError(f"{part}: is damaged; delete it, and the sweep makes it again") from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go of this lock however the command ends."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is running in it") from None
        except OSError:
            pass  # some network disks have no locks; each row still names its sweep
        yield
    finally:
        os.close(handle)
