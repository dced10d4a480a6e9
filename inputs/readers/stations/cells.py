"""Cells of a publisher's list, where one operator's slip must not refuse the whole."""

import math
import re

from evsite.inputs.readers.files.numerals import parse_number
from evsite.inputs.readers.files.tables import Table, as_text

SHORT_HOURS = "not open at all hours"
_RARE = re.compile(r"(?i)tesla|nacs|j3400|chademo|j3271|mcs|megawatt|schuko|nema|\bcee\b")
_CCS = re.compile(r"(?i)ccs|combo")
_DC = re.compile(r"(?i)(?<![a-z])dc|ccs|combo|chademo|supercharger|level ?3")


class Unreadable(Exception):
    """A row that cannot be used, and why."""


def first_of(table: Table, *names: str) -> str | None:
    return next(filter(table.has, names), None)


def texts(table: Table, *names: str) -> list[str]:
    """The first of these columns that there is, each cell on one line; or else blanks."""
    if (column := first_of(table, *names)) is None:
        return [""] * len(table)
    return [" ".join(as_text(cell).split()) for cell in table.cells(column)]


def number(text: str, what: str, most: float, least: float = 0) -> float | None:
    """None for a blank. These figures have no thousands, so either mark is the decimal one."""
    if text.lower() in ("", "na", "n/a", "nan", "null", "none", "-"):
        return None
    value = parse_number(text.rstrip(".,").replace(",", "."), ".")
    if value is None or not least <= value <= most:
        raise Unreadable(f"{what} '{text:.30}' is not a number from {least:g} to {most:g}")
    return value


def count(text: str, what: str, most: int) -> int:
    if not (value := number(text, what, most) or 0.0).is_integer():
        raise Unreadable(f"{what} '{text:.30}' is not a whole number")
    return int(value)


def point(longitude: str, latitude: str) -> tuple[float, float]:
    x, y = number(longitude, "longitude", 180, -180), number(latitude, "latitude", 90, -90)
    if x is None or y is None:
        raise Unreadable("it has no coordinates")
    return x, y


def nowhere() -> tuple[float, float]:
    return math.nan, math.nan


def is_dc(connectors: str) -> bool:
    return bool(_DC.search(connectors))


def has_ccs(connectors: str) -> bool:
    return bool(_CCS.search(connectors))


def is_common(connectors: str) -> bool:
    """Most cars take CCS, Type 2 or J1772. With no name, it is taken for one of those."""
    if has_ccs(connectors) or not _RARE.search(connectors):
        return True
    return not is_dc(connectors) and bool(re.search(r"(?i)j1772|type? ?2", connectors))
