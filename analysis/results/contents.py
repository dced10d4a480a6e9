"""Results: a summary and tables, saved whole or not at all."""

import html
import json
import logging
import math
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from evsite.analysis.results.schemas import SCHEMAS
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.tables import write_csv
from evsite.inputs.snapshot import write_files

FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
REPORTED_COMMANDS = ("run", "plan", "simulate", "scenarios", "check", "sweep", "study")


class Result:
    """`summary` is a dict, and each table is an attribute named for its Parquet file."""

    def __init__(
        self,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame] | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        self.summary: dict[str, Any] = plain({"format_version": FORMAT_VERSION, **summary})
        self.tables = {name: _conform(name, table) for name, table in (tables or {}).items()}
        self.files = dict(files or {})  # the case and its inputs, by relative path

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"this result has no table '{name}'; it has: {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<evsite result of {self.summary.get('command')}: {', '.join(self.tables)}>"

    def _repr_html_(self) -> str:
        from evsite.analysis.report.page import render_for_notebook

        return render_for_notebook(self)

    def save(self, directory: str | Path, *, force: bool = False, report: bool = True) -> Path:
        """Write a new folder. `force` replaces an earlier run's, but never any other."""
        destination = Path(directory).resolve()
        with _replacing(Path(directory), force) as folder:
            self.write_into(folder, report=False)
        # The tables are in place first, so that not even Ctrl-C while drawing loses them.
        if report:
            self._draw_into(destination)
        return Path(directory)

    def write_into(self, folder: Path, *, report: bool = True) -> None:
        """The summary follows the tables, so that a folder with one has them all."""
        write_files(self.files, folder)
        for name, table in self.tables.items():
            write_parquet(name, table, folder / f"{name}.parquet")
        if "plan" in self.tables:
            write_csv(self.tables["plan"], folder / "plan.csv")
        contents = {"tables": list(self.tables), "files": list(self.files)}
        text = json.dumps({**self.summary, "contents": contents}, indent=2, allow_nan=False)
        (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")
        if report:
            self._draw_into(folder)

    def _draw_into(self, folder: Path) -> None:
        """A fault in drawing is logged and written in the report's place, but not raised."""
        if self.summary.get("command") not in REPORTED_COMMANDS:
            return
        try:
            from evsite.analysis.report.page import render

            write_report(render(self), folder)
        except Exception as error:
            message = (
                f"The report could not be drawn ({type(error).__name__}: {error}). "
                "The tables are saved, and `evsite report` on their folder tries again."
            )
            logging.getLogger("evsite").warning("%s: %s", folder / REPORT_FILE, message)
            head = '<!DOCTYPE html><meta charset="utf-8"><title>No report</title>'
            with suppress(OSError):
                write_report(f"{head}<p>{html.escape(message)}</p>\n", folder)


def write_report(page: str, folder: Path) -> None:
    """A reader sees the earlier report or this one, and never a part."""
    scratch = folder / f".{REPORT_FILE}.{uuid.uuid4().hex[:8]}"
    try:
        scratch.write_bytes(page.encode("utf-8", "replace"))
        scratch.replace(folder / REPORT_FILE)
    finally:
        scratch.unlink(missing_ok=True)


def load_results(directory: str | Path) -> Result:
    """Open a folder that `save` or a command wrote."""
    folder = Path(directory)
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
    return Result(summary, tables, files)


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
def _replacing(folder: Path, force: bool) -> Iterator[Path]:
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


def _conform(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """The declared order and types, so that a table is the same before saving and after."""
    schema = SCHEMAS.get(name)
    if schema is None or schema.is_open:
        return table.reset_index(drop=True)
    columns = {}
    for column, (kind, _) in schema.columns.items():
        if column in table:
            values = table[column].reset_index(drop=True)
            if kind == pa.string():
                columns[column] = values.astype(object).where(values.notna(), None)
            else:
                nullable = kind == pa.int64() and values.hasnans
                columns[column] = values.astype("Int64" if nullable else kind.to_pandas_dtype())
    # Columns from a later release of the same format are kept.
    columns |= {c: table[c].reset_index(drop=True) for c in table if c not in schema.columns}
    return pd.DataFrame(columns, copy=False)


def plain(value: Any) -> Any:
    """As JSON would give it back. What is not a finite number becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
