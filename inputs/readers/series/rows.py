"""What publishers put around the rows of a series: footers, and values that have no name."""

import re
from itertools import pairwise

import numpy as np

from evsite.inputs.arrays import Bools
from evsite.inputs.errors import listing
from evsite.inputs.limits import MAX_TITLE_ROWS
from evsite.inputs.readers.files.numerals import is_number
from evsite.inputs.readers.files.sheets import Cell
from evsite.inputs.readers.files.tables import Table, as_text
from evsite.inputs.readers.series.clock.stamps import looks_like_stamp
from evsite.inputs.readers.series.clock.times import is_time_column


def data_rows(table: Table, notes: list[str]) -> Table:
    """The table without its footer. Refuses rows whose values may have moved a column."""
    table = _without_footer(table, notes)
    rows, width = table.records(), table.width
    wide = [row for row, cells in enumerate(rows) if any(cell != "" for cell in cells[width:])]
    if not wide or table.separator is None:
        return table
    if len(wide) == len(rows) and _has_row_names(table):
        notes.append("the header has no name for the first column.")
        return data_rows(table.with_unnamed_first(), notes)
    regular = next((rows[row] for row in sorted(set(range(len(rows))) - set(wide))), None)
    moved = [row for row in wide if _may_have_moved(rows[row], regular, table)]
    hint = '; if the last values are spare, set the `decimal` option to "."'
    table.refuse_wide_rows(moved, hint * (table.separator == "," and not table.source.decimal))
    notes.append(
        f"values after the last named column are left out ({len(wide):,} rows, from "
        f"{table.line(wide[0])})."
    )
    return table


def _kind(cell: Cell) -> str:
    if looks_like_stamp(cell):
        return "time"
    if is_number(cell):
        return "number"
    return "text" if cell else ""


def _without_footer(table: Table, notes: list[str]) -> Table:
    """The rows at the end that have no time where the first row has one."""
    rows, kinds = table.records(), list(map(_kind, table.first_row()))
    at = next((kinds.index(kind) for kind in ("time", "number") if kind in kinds), None)
    if at is None:
        return table
    end = len(rows)
    while not any(_starts_row(cell) for cell in rows[end - 1][at : at + 1]):
        end -= 1
    if not 0 < len(rows) - end <= MAX_TITLE_ROWS:
        return table
    text = " ".join(map(as_text, rows[end])).strip()
    notes.append(f"from {table.line(end)} on, there is no time, so it is left out: '{text:.40}'.")
    return table.part([row < end for row in range(len(rows))])


def _starts_row(cell: Cell) -> bool:
    """A damaged time counts too, so that it is refused and not left out."""
    return _kind(cell) in ("time", "number") or bool(re.match(r"\d+[-/.:]\d", str(cell)))


def _has_row_names(table: Table) -> bool:
    """R writes a row's number or time first, and no name above it."""
    first, second = table.first_row()[:2]
    if looks_like_stamp(first):
        return not any(map(is_time_column, table.columns)) and not getattr(
            table.source, "columns", None
        )
    return is_time_column(table.columns[0]) and looks_like_stamp(second)


def _may_have_moved(cells: list[Cell], regular: list[Cell] | None, table: Table) -> bool:
    """Whether a separator inside a value, and not a value too many, may have widened the row."""
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", str(cells[table.width - 1])):
        return not is_time_column(table.columns[table.width - 1])
    if regular:
        kinds = zip(map(_kind, cells[: table.width]), map(_kind, regular), strict=False)
        if any(kind and usual and kind != usual for kind, usual in kinds):
            return True
        if all(_kind(cell) != "number" for cell in cells[table.width :]):
            return False
    if table.separator not in (",", " "):
        return False
    has_point = table.source.decimal == "." or any(
        "." in str(cell) and _kind(cell) == "number" for cell in cells
    )
    thousands = has_point or table.separator == " "
    number = r"[-+]?\d{1,3},\d{3}(\.\d*)?" if thousands else r"[-+]?[\d.]+,\d+"
    return any(re.fullmatch(number, f"{left},{right}") for left, right in pairwise(cells))


def note_rows(table: Table, odd: Bools, text: str, notes: list[str]) -> None:
    if odd.any():
        notes.append(f"{listing(map(table.line, np.flatnonzero(odd).tolist()), 5)}: {text}.")
