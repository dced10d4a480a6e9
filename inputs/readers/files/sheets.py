"""The rows of a CSV file, a workbook or a Parquet file, before any header is known."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from evsite.inputs.errors import InputError, suggest
from evsite.inputs.limits import MAX_FILE_BYTES, MAX_TABLE_COLUMNS
from evsite.inputs.readers.files.foreign import refuse_foreign_zip, refuse_markup
from evsite.inputs.readers.files.text import read_bytes, read_text
from evsite.inputs.schema.base import Source

# A float is a number that the file stores as one, so it has no decimal mark to settle.
Cell = str | float
Row = tuple[int, list[Cell]]  # with its line number

# In place of a formula that no spreadsheet has worked out, as in a workbook written by a script.
UNSAVED = "#UNSAVED!"
_UNSAVED_FORMULA = re.compile(rb"(?:</f>|<f [^>]*/>)\s*(?:<v\s*/>|<v></v>|</c>)")
SEPARATORS = (",", ";", "\t", "|", " ")
_INVISIBLE = re.compile("[\x00\u200b-\u200c\u200e\u200f\u2060\ufeff]")


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a workbook's sheet, or text cut at one separator."""

    place: str  # what comes before a row's number in a message
    rows: Callable[[], Iterator[Row]]  # those that are not empty
    name: str | None = None
    separator: str | None = None


def is_workbook(path: Path) -> bool:
    """Whether the file holds an xlsx workbook, whatever its name."""
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def is_text(path: Path) -> bool:
    """Whether the file is neither a workbook nor Parquet."""
    return read_bytes(path, 4) not in (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")


def open_sheets(source: Source) -> list[Sheet]:
    """Every sheet, or every separator, that the file might be read by."""
    start = read_bytes(source.file, 4)
    if start == b"PK\x03\x04":
        return _workbook_sheets(source)
    if start == b"PAR1":
        return [_parquet_sheet(source.file)]
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{source.file}: is an old or a locked workbook; save it as xlsx or CSV")
    text = _INVISIBLE.sub("", unicodedata.normalize("NFC", read_text(source)))
    if not text.strip():
        raise InputError(f"{source.file}: is empty")
    refuse_markup(source.file, text)
    declared = re.match(r'\s*"?sep=(.)', text, re.IGNORECASE)
    separators = [declared[1]] if declared and declared[1] != '"' else SEPARATORS
    place, lines = f"{source.file}: line", io.StringIO(text).readlines()
    return [
        Sheet(place, partial(_text_rows, place, lines, separator), separator=separator)
        for separator in separators
    ]


def _text_rows(place: str, lines: list[str], separator: str) -> Iterator[Row]:
    spaced = separator == " "
    feed = (line.strip() for line in lines) if spaced else lines
    reader = csv.reader(feed, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _quote_left_open(lines[line - 1 : reader.line_num]):
                raise csv.Error
            row: list[Cell] = [cell.strip() for cell in cells]
            if any(row) and not cells[0].startswith("```"):
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{place} {line}: a quotation mark is not closed") from None


def _quote_left_open(lines: list[str]) -> bool:
    """A stray quote swallows the rows after it, up to the end or to the next quoted cell."""
    text = "".join(lines)
    return text.count('"') % 2 == 1


def _workbook_sheets(source: Source) -> list[Sheet]:
    import openpyxl

    path, data = source.file, read_bytes(source.file)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            refuse_foreign_zip(path, archive.namelist())
            _check_unpacked(path, sum(item.file_size for item in archive.infolist()))
            parts = (name for name in archive.namelist() if "worksheets/" in name)
            has_unsaved = any(_UNSAVED_FORMULA.search(archive.read(name)) for name in parts)
        load = partial(openpyxl.load_workbook, read_only=True)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = load(io.BytesIO(data), data_only=True)
            formulas = load(io.BytesIO(data)) if has_unsaved else None
        pages = {page.title: page for page in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for damage
        raise InputError(f"{path}: is not a readable xlsx workbook ({error})") from None
    names = list(pages)
    if source.sheet is not None:
        names = [name for name in pages if name.strip().lower() == source.sheet.strip().lower()]
        if not names:
            hint = suggest(source.sheet, pages) or f"; it has {', '.join(pages)}"
            raise InputError(f"{path}: has no sheet '{source.sheet}'{hint}")
    places = {name: f"{path}: sheet '{name}', row" for name in names}
    return [
        Sheet(at, partial(_page_rows, at, pages[name], formulas and formulas[name]), name)
        for name, at in places.items()
    ]


def _page_values(page: Any, formulas: Any) -> Iterator[Sequence[object]]:
    page.reset_dimensions()  # some programs state a wrong size
    if formulas is None:
        yield from page.iter_rows(values_only=True)
        return
    formulas.reset_dimensions()
    for saved, written in zip(page.iter_rows(), formulas.iter_rows(), strict=True):
        # A formula that gave empty text has the type "str".
        yield [
            UNSAVED if (c.value, c.data_type, f.data_type) == (None, "n", "f") else c.value
            for c, f in zip(saved, written, strict=True)
        ]


def _page_rows(place: str, page: Any, formulas: Any) -> Iterator[Row]:
    line = 0
    try:
        for line, values in enumerate(_page_values(page, formulas), 1):
            row = [_as_cell(value) for value in values[:MAX_TABLE_COLUMNS]]
            if any(cell != "" for cell in row):
                yield line, row
    except Exception as error:
        raise InputError(f"{place} {line + 1}: the workbook is damaged ({error})") from None


def _parquet_sheet(path: Path) -> Sheet:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(read_bytes(path)))
        _check_unpacked(path, 8 * file.metadata.num_rows * file.metadata.num_columns)
        table = file.read()
        records = zip(*(column.to_pylist() for column in table.columns), strict=True)
        return sheet_of(f"{path}: row", table.column_names, records)
    except InputError:
        raise
    except Exception as error:  # pyarrow raises many kinds for damage
        raise InputError(f"{path}: is not a readable Parquet file ({error})") from None


def sheet_of(
    place: str,
    names: Iterable[str],
    records: Iterable[Iterable[object]],
    title: Sequence[Iterable[object]] = (),
) -> Sheet:
    """Records that are already in memory, counted from 1."""
    numbered = enumerate([*title, names, *records], -len(title))
    rows = [(max(line, 0), list(map(_as_cell, values))) for line, values in numbered]
    return Sheet(place, lambda: (row for row in rows if any(cell != "" for cell in row[1])))


def _check_unpacked(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: unpacks to {size_bytes:,} bytes, past the limit of {MAX_FILE_BYTES:,}"
        )


def _as_cell(value: object) -> Cell:
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**53):
        return float(value)
    if isinstance(value, datetime):  # a spreadsheet's 01:00 is often 00:59:59.997
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return _INVISIBLE.sub("", unicodedata.normalize("NFC", str(value))).strip()
