"""A sweep's folder, from which it resumes. Every file in it appears whole or not at all."""

import json
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from evsite.analysis.results.claim import claiming, writing
from evsite.analysis.results.folder import REPORT_FILE, SUMMARY_FILE
from evsite.analysis.results.ownership import (
    UNFINISHED_FOLDER,
    check_free,
    find_earlier,
    has_own_report,
    is_empty,
    is_plain_file,
    keep_edits,
)
from evsite.analysis.results.swap import is_inside, swap_in, write_whole
from evsite.commands.result import REPORT_BYTES, Result, save_claimed
from evsite.experiments.sweep.design import Design
from evsite.experiments.sweep.one_run import Outcome
from evsite.inputs.errors import InputError

MANIFEST_FILE = "sweep.json"
FINISHED_FOLDER = "finished"
TABLES_FOLDER = "tables"
PART_FILE = "part.parquet"
ROW = re.compile(r"run-\d+\.json")
TABLE_FILES = ("results.parquet", "effects.parquet")


class Store:
    """A sweep that is to replace another works in a folder inside, until it has ended."""

    def __init__(self, folder: Path, design: Design) -> None:
        self.folder, self._out, self._design, self._digest = folder, folder, design, design.digest
        manifest = {"evsite_sweep": 1, "inputs": design.inputs, "files": list(design.files)}
        self.manifest = json.dumps(manifest, indent=2).encode()

    @contextmanager
    def opened(self, force: bool) -> Iterator[None]:
        with claiming(self._out) as self._claim, ExitStack() as self._claim_aside:
            with writing(self._out):
                aside = self._out / UNFINISHED_FOLDER
                resumes_aside = self._changes(aside) == []
                self._check(self._out, force or resumes_aside)
                if resumes_aside or (force and _read_manifest(self._out)):
                    if aside.is_symlink():
                        check_free(self._out, [UNFINISHED_FOLDER], ())
                    self._claim = self._claim_aside.enter_context(claiming(aside))
                    self.folder = aside
                    self._check(aside, force)
                    if force:
                        with self._claim.staging() as nothing:
                            _replace_sweep(aside, nothing)
            self._claim.check_room(REPORT_BYTES + sum(map(len, self._design.files.values())))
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
        with writing(self.folder):
            if not (self.folder / MANIFEST_FILE).exists():
                self._write(MANIFEST_FILE, self.manifest)
            for name, data in outcome.tables.items():
                self._write(_part(name, run), data)
            self._write(_row(run), json.dumps(row).encode())

    def finish(self, result: Result) -> None:
        with writing(self.folder):
            parts = [self.folder / name for name in _runs_files(self.folder) if PART_FILE in name]
            for dataset in {part.parents[1] for part in parts}:
                self._even_out(sorted(part for part in parts if part.parents[1] == dataset))
            save_claimed(result, self._claim, also_ours=_own_files(self.folder))
            if self.folder != self._out and result.summary["status"] == "done":
                self._claim_aside.close()
                _replace_sweep(self._out, self.folder)
                self.folder = self._out

    def _check(self, folder: Path, may_differ: bool) -> None:
        changed = self._changes(folder)
        if changed is None and not is_empty(folder):
            raise InputError(f"{folder}: holds files that are not a sweep's; choose another folder")
        if changed and not may_differ:
            raise InputError(
                f"{folder}: holds a sweep of other inputs (changed: {', '.join(changed)}); "
                "choose another folder, or use --force to start again"
            )
        names = [*self._design.files, *TABLE_FILES, SUMMARY_FILE, REPORT_FILE, _row(1)]
        check_free(folder, names, _own_files(folder))

    def _changes(self, folder: Path) -> list[str] | None:
        """The inputs in which the folder's sweep differs, if it holds one."""
        if (manifest := _read_manifest(folder)) is None:
            return None
        then, now = manifest[0], self._design.inputs
        return [name for name in now | then if now.get(name) != then.get(name)]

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
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        # Not by way of its own folder, where a reader of the dataset would trip over it.
        write_whole(self.folder / name, data, self._claim.scratch)


def _read_manifest(folder: Path) -> tuple[dict[str, str], list[str]] | None:
    if not is_plain_file(folder, MANIFEST_FILE):
        return None
    try:
        manifest = json.loads((folder / MANIFEST_FILE).read_bytes())
        if manifest["evsite_sweep"] and all(map(is_inside, manifest["files"])):
            return dict(manifest["inputs"]), list(manifest["files"])
    except (ValueError, KeyError, TypeError):
        pass
    return None


def _runs_files(folder: Path) -> list[str]:
    found = (
        *(row for row in folder.glob(f"{FINISHED_FOLDER}/*.json") if ROW.fullmatch(row.name)),
        *folder.glob(f"{TABLES_FOLDER}/*/run=*/{PART_FILE}"),
    )
    return [file.relative_to(folder).as_posix() for file in found]


def _own_files(folder: Path) -> set[str]:
    if (manifest := _read_manifest(folder)) is None:
        return set()
    names = [MANIFEST_FILE, *_runs_files(folder), *[REPORT_FILE] * has_own_report(folder)]
    if earlier := find_earlier(folder):
        names += earlier.files
    elif (folder / TABLE_FILES[0]).exists():  # release 0.1.0 deleted the summary when it resumed
        names += [*TABLE_FILES, *manifest[1]]
    return {name for name in names if is_plain_file(folder, name)}


def _replace_sweep(folder: Path, staged: Path) -> None:
    """File by file, so that whatever the user put there stays."""
    ours = _own_files(folder)
    new = (path for path in staged.rglob("*") if path.is_symlink() or not path.is_dir())
    check_free(folder, (path.relative_to(staged).as_posix() for path in new), ours)
    if earlier := find_earlier(folder):
        keep_edits(folder, earlier)
    swap_in(staged, folder, ours)


def _row(run: int) -> str:
    return f"{FINISHED_FOLDER}/run-{run:06}.json"


def _part(table: str, run: int) -> str:
    return f"{TABLES_FOLDER}/{table}/run={run}/{PART_FILE}"


def _schema(part: Path) -> pa.Schema:
    try:
        return pq.read_schema(part)
    except pa.ArrowException:
        raise InputError(f"{part}: is damaged; delete it, and the sweep makes it again") from None
