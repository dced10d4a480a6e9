"""The files of a result's folder: writing them, and reading them."""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from evsite.analysis.results.contents import FORMAT_VERSION, Contents
from evsite.analysis.results.schemas import SCHEMAS
from evsite.analysis.results.swap import SUMMARY_FILE as SUMMARY_FILE
from evsite.analysis.results.swap import current, is_inside
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.tables import write_csv
from evsite.inputs.snapshot import write_files

REPORT_FILE = "report.html"
PLAN_FILE = "plan.csv"


def file_names(result: Contents) -> list[str]:
    tables = (f"{name}.parquet" for name in result.tables)
    return [*result.files, *tables, *[PLAN_FILE] * ("plan" in result.tables), SUMMARY_FILE]


def write_contents(result: Contents, folder: Path) -> None:
    write_files(result.files, folder)
    for name, table in result.tables.items():
        write_parquet(name, table, folder / f"{name}.parquet")
    editable = dict(result.files)
    if "plan" in result.tables:
        write_csv(result.tables["plan"], folder / PLAN_FILE)
        editable[PLAN_FILE] = (folder / PLAN_FILE).read_bytes()
    sha256 = {name: hashlib.sha256(data).hexdigest() for name, data in editable.items()}
    contents = {"tables": list(result.tables), "files": list(result.files), "sha256": sha256}
    text = json.dumps({**result.summary, "contents": contents}, indent=2, allow_nan=False)
    (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")


def read_contents(
    folder: Path, only: Collection[str] | None = None
) -> tuple[dict[str, Any], dict[str, pd.DataFrame], dict[str, bytes]]:
    """The summary, the tables and the files: all, or those with `only` these file names."""
    file = folder / SUMMARY_FILE
    try:
        file = current(folder, SUMMARY_FILE)
        summary = json.loads(file.read_text(encoding="utf-8"))
        version, contents = summary["format_version"], summary.pop("contents")
        if version > FORMAT_VERSION:
            raise InputError(f"{file}: format_version: {version} needs a newer evsite")
        if only is not None:
            contents["tables"] = [name for name in contents["tables"] if f"{name}.parquet" in only]
            contents["files"] = [name for name in contents["files"] if name in only]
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
    if not is_inside(name):
        raise ValueError(f"'{name}' lies outside the folder")
    return current(folder, name)


def write_parquet(name: str, table: pd.DataFrame, path: Path) -> None:
    declared = SCHEMAS[name].columns if name in SCHEMAS else {}
    arrow = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata(None)
    fields = [pa.field(f.name, declared.get(f.name, (f.type,))[0]) for f in arrow.schema]
    schema = pa.schema(fields, {"evsite_format_version": str(FORMAT_VERSION)})
    pq.write_table(arrow.cast(schema), path, compression="zstd")
