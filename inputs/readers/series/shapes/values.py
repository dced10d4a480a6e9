"""A year of values with no times, as OpenDSS and REopt keep load shapes."""

from contextlib import suppress
from itertools import dropwhile, islice

import numpy as np

from evsite.inputs.errors import InputError
from evsite.inputs.limits import MAX_TITLE_ROWS
from evsite.inputs.readers.files.numerals import is_number, parse_number
from evsite.inputs.readers.files.sheets import Cell, Row, Sheet, open_sheets
from evsite.inputs.readers.files.tables import Table, as_text, normalise
from evsite.inputs.readers.series.columns import is_load_column, is_price_header
from evsite.inputs.schema.base import Source

# How many values there are, to the days of their year and the steps in a day.
YEARS = {days * steps: (days, steps) for days in (365, 366) for steps in (24, 48, 96)}
UNNAMED = "shape"
_SAMPLE_ROWS = 20


def find_shape(source: Source) -> Table | None:
    """The values as one column, or None if the file is not bare numbers."""
    found = []
    for sheet in open_sheets(source):
        with suppress(InputError):  # text that this separator cannot cut
            if table := _shape_in(source, sheet):
                found.append((sheet.name, table))
        if sheet.name is None and found and len(found[-1][1]) in YEARS:
            break
    whole = [(name, table) for name, table in found if len(table) in YEARS]
    if len(whole) > 1:
        raise InputError(
            f"{source.file}: the sheets {', '.join(str(name) for name, _ in whole)} all have a "
            "year of values; choose one with the `sheet` option"
        )
    return (whole or found)[0][1] if found else None


def check_count(table: Table) -> None:
    """Only their number says how far apart the values are."""
    if (count := len(table)) in YEARS:
        return
    hint = ""
    if count - 1 in YEARS:
        hint = "; if the first is a column's name, or the last starts the next year, take it out"
    raise InputError(
        f"{table.where(0)}: has {count:,} value{'s' * (count != 1)} and no times. A year has "
        "8,760, 17,520 or 35,040, and a leap year 8,784, 17,568 or 35,136; for any other number, "
        f"add a column of times under the header `time,load_mw`{hint}"
    )


def _shape_in(source: Source, sheet: Sheet) -> Table | None:
    top = [_trimmed(row) for row in islice(sheet.rows(), MAX_TITLE_ROWS + _SAMPLE_ROWS)]
    sample = list(dropwhile(lambda row: not (row[1] and all(map(is_number, row[1]))), top))
    title = top[: len(top) - len(sample)]
    # Rows of numbers that come after rows of times and numbers are the tail of a table.
    if not sample or any(len(cells) > 1 and is_number(cells[-1]) for _, cells in title[1:]):
        return None
    header = as_text(title[-1][1][-1]) if title and title[-1][1] else UNNAMED
    if is_price_header(header) or (values := _values(sheet, sample, len(title))) is None:
        return None
    is_load = len(sample[0][1]) == 1 and is_load_column(normalise(header))
    if title and len(values) not in YEARS and not is_load:
        # What passed for a name may be a first value that is missing, or wrong.
        values = _values(sheet, sample, 0) or []
        return Table(source, sheet, (1, [UNNAMED]), values, []) if len(values) in YEARS else None
    name = header if normalise(header) and not is_number(header) else UNNAMED
    return Table(source, sheet, (title[-1][0] if title else 1, [name]), values, title[:-1])


def _values(sheet: Sheet, sample: list[Row], skipped: int) -> list[Row] | None:
    """From one column, a column beside a counter, one row, or a row for each day."""
    width = len(sample[0][1])
    is_counted = width == 2 and _counts([cells[0] for _, cells in sample])
    is_column = all(len(cells) <= 1 for _, cells in sample)
    if not (is_counted or is_column or width >= 24):
        return None
    rows = [_trimmed(row) for row in islice(sheet.rows(), skipped, None)]
    if width >= 24:
        is_days = all((len(rows), len(cells)) in YEARS.values() for _, cells in rows)
        values = [(line, [cell]) for line, cells in rows for cell in cells]
        return values if len(rows) == 1 or is_days else None
    if any(len(cells) > width for _, cells in rows):
        return None
    if is_counted:
        counted = [(line, cells[1:]) for line, cells in rows]
        return counted if _counts([cells[0] for _, cells in rows]) else None
    return _with_blanks([row for row in rows if row[1]], may_lead=not skipped)


def _trimmed(row: Row) -> Row:
    """Without empty cells at its end, or the brackets of a list."""
    line, cells = row[0], list(row[1])
    for at, brackets in ((0, "[("), (-1, "])")):
        if isinstance(cell := cells[at], str) and (len(cells) > 2 or len(cell) == 1):
            cells[at] = cell.strip(f"{brackets} ")
    while cells and cells[-1] == "":
        cells.pop()
    return line, cells


def _counts(cells: list[Cell]) -> bool:
    """Whether they are rows' numbers or hours, from the year's start."""
    numbers = np.array([parse_number(cell, ".") or parse_number(cell, ",") or 0 for cell in cells])
    steps = np.diff(numbers)
    return bool(len(steps) and 0 <= numbers[0] <= 1 and steps[0] > 0 and np.ptp(steps) < 1e-6)


def _with_blanks(rows: list[Row], may_lead: bool) -> list[Row]:
    """An empty line is a missing value where only that makes a year."""
    last = rows[-1][0]
    lines = range(1 if may_lead and last in YEARS else rows[0][0], last + 1)
    if len(rows) in YEARS or len(lines) not in YEARS:
        return rows
    by_line = dict(rows)
    return [(line, by_line.get(line, [""])) for line in lines]
