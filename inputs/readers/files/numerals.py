"""Numbers as people write them: either decimal mark, and thousands in groups."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from evsite.inputs.readers.files.sheets import Cell

_GROUPING = " '\u2019"
# What a spreadsheet shows where a formula fails, in any language, or where a column is too narrow.
_ERROR_CELL = re.compile(
    r"#(?:n/?[avdb]|¡?div/0!|[¡¿]?[^\W\d]+[!?]|##+|getting_data)|err:\d{3}", re.IGNORECASE
)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.A)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _GROUPING),
    ",": str.maketrans(",", ".", "." + _GROUPING),
}


def parse_number(cell: Cell, mark: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is not a number."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if not _PATTERNS[mark].fullmatch(cell):
        return None
    return float(cell.translate(_TO_PYTHON[mark]))


def is_number(cell: Cell) -> bool:
    """With either decimal mark."""
    return any(parse_number(cell, mark) is not None for mark in _PATTERNS)


def is_error_cell(cell: Cell) -> bool:
    return isinstance(cell, str) and _ERROR_CELL.fullmatch(cell) is not None


def reads_both_ways(cell: Cell) -> bool:
    """Whether the value depends on the mark, as that of 1,234 does."""
    point, comma = parse_number(cell, "."), parse_number(cell, ",")
    return point is not None and comma is not None and point != comma


def evident_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in _PATTERNS if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == 100:
                    break
    return votes.most_common(1)[0][0] if votes else None
