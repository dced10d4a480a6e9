"""A result's folder, which is written whole or not at all."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from evsite.analysis.results.contents import FORMAT_VERSION, Contents
from evsite.analysis.results.schemas import SCHEMAS
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.tables import write_csv
from evsite.inputs.snapshot import write_files

SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"


def write_report(page: str, folder: Path) -> None:
    """A reader sees the earlier report or this one, and never a part."""
    scratch = folder / f".{REPORT_FILE}.{uuid.uuid4().hex[:8]}"
    try:
        scratch.write_bytes(page.encode("utf-8", "replace"))
        scratch.replace(folder / REPORT_FILE)
    finally:
        scratch.unlink(missing_ok=True)


def write_contents(result: Contents, folder: Path) -> None:
    """The summary follows the tables, so that a folder with one has them all."""
    write_files(result.files, folder)
    for name, table in result.tables.items():
        write_parquet(name, table, folder / f"{name}.parquet")
    if "plan" in result.tables:
        write_csv(result.tables["plan"], folder / "plan.csv")
    contents = {"tables": list(result.tables), "files": list(result.files)}
    text = json.dumps({**result.summary, "contents": contents}, indent=2, allow_nan=False)
    (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")


def read_contents(folder: Path) -> tuple[dict[str, Any], dict[str, pd.DataFrame], dict[str, bytes]]:
    """The summary, the tables and the files."""
    file = folder / SUMMARY_FILE
    try:
        summary = json.loads(file.read_text(encoding="utf-8"))
        version, contents = summary["format_version"], summary.pop("contents")
        if version > FORMAT_VERSION:
            raise InputError(f"{file}: format_version: {version} needs a newer evsite")
        tables, files = {}, {}
        for name in contents["tables"]:
            file = _inside(folder, f"{name}.parquet")
            tables[name] = pq.read_table(file).to_pandas()
        for name in contents["files"]:
            file = _inside(folder, name)
            files[name] = file.read_bytes()
    except InputError:
        raise
    except OSError as error:
        cause = "is missing" if isinstance(error, FileNotFoundError) else f"cannot be read: {error}"
        raise InputError(f"{file}: {cause}, so {folder} is not a finished result") from None
    except (ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise InputError(f"{file}: is damaged, or not from evsite: {error}") from None
    return summary, tables, files


def _inside(folder: Path, name: str) -> Path:
    if Path(name).is_absolute() or ".." in Path(name).parts:
        raise ValueError(f"'{name}' lies outside the folder")
    return folder / name


def check_destination(folder: Path, force: bool) -> None:
    """Refuse, before any long work, a folder that `save` would refuse after it."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file, not a folder")
        if not (folder.exists() and any(folder.iterdir())):
            parent = next(path for path in folder.absolute().parents if path.exists())
            (probe := parent / f".evsite-{uuid.uuid4().hex}").mkdir()
            probe.rmdir()
        elif not (folder / SUMMARY_FILE).is_file():
            raise InputError(f"{folder}: holds files that are not a run's; choose another folder")
        elif not force:
            raise InputError(f"{folder}: holds an earlier run; choose another, or use --force")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


@contextmanager
def replacing(folder: Path, force: bool) -> Iterator[Path]:
    """A scratch folder beside `folder`, which takes its place once it is complete."""
    check_destination(folder, force)
    folder = folder.resolve()
    token = uuid.uuid4().hex[:8]
    new, old = (folder.with_name(f".{folder.name}.{age}-{token}") for age in ("new", "old"))
    try:
        new.mkdir(parents=True)
        yield new
        if folder.exists():
            _keep_users_files(folder, new)
            folder.rename(old)
        new.rename(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)


def _keep_users_files(earlier: Path, new: Path) -> None:
    """Replacing a run must not take with it what the user put beside its files."""
    try:
        contents = json.loads((earlier / SUMMARY_FILE).read_text(encoding="utf-8"))["contents"]
        ours = {*contents["files"], *(f"{name}.parquet" for name in contents["tables"])}
    except (OSError, ValueError, KeyError, TypeError):
        ours = set()
    ours |= {SUMMARY_FILE, REPORT_FILE, "plan.csv"}
    for file in earlier.rglob("*"):
        name = file.relative_to(earlier)
        if not file.is_dir() and name.as_posix() not in ours and not (new / name).exists():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(file, new / name, follow_symlinks=False)


def write_parquet(name: str, table: pd.DataFrame, path: Path) -> None:
    declared = SCHEMAS[name].columns if name in SCHEMAS else {}
    arrow = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata(None)
    fields = [pa.field(f.name, declared.get(f.name, (f.type,))[0]) for f in arrow.schema]
    schema = pa.schema(fields, {"evsite_format_version": str(FORMAT_VERSION)})
    pq.write_table(arrow.cast(schema), path, compression="zstd")
