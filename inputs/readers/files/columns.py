"""Columns that the tables of grids and roads have in common, with their problems collected."""

import math
from collections.abc import Mapping

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.files.tables import Table
from evsite.inputs.schema.base import Source

COORDINATES = {"x_km": 1e6, "y_km": 1e6, "longitude": 180.0, "latitude": 90.0}
FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def numbers(
    table: Table,
    column: str,
    problems: Problems,
    low: float,
    high: float,
    blank: float | None = None,
) -> Floats:
    """The column, or zeros if it has problems."""
    with problems.collect():
        return table.numbers(column, low=low, high=high, blank=blank)
    return np.zeros(len(table))


def flags(table: Table, column: str, problems: Problems, blank: bool) -> Bools:
    """An optional column of yes and no."""
    words = table.labels(column, blank_ok=True)
    for row, word in enumerate(words):
        if word and word.lower() not in FLAGS:
            problems.add(f"{table.where(row)}: {column}: '{word}' is neither 1 nor 0")
    return np.array([FLAGS.get(word.lower(), blank) for word in words], dtype=bool)


def positions(
    table: Table,
    column: str,
    index: Mapping[str, int],
    known_from: str,
    problems: Problems,
    blank_ok: bool = False,
) -> Ints:
    """Where each label of the column stands in `index`; -1 if it does not."""
    found = np.full(len(table), -1, dtype=np.int64)
    with problems.collect():
        for row, label in enumerate(table.labels(column, blank_ok=blank_ok)):
            found[row] = index.get(label, -1)
            if label and label not in index:
                problems.add(f"{table.where(row)}: {column}: '{label}' is not in {known_from}")
    return found


def repeats(table: Table, keys: list[str], problems: Problems) -> None:
    """Report each row whose key an earlier row has."""
    first: dict[str, int] = {}
    for row, key in enumerate(keys):
        if first.setdefault(key, row) != row:
            earlier = table.where(first[key]).rpartition(": ")[2]
            problems.add(f"{table.where(row)}: {key} is given twice; see {earlier}")


def coordinates(table: Table, source: Source) -> tuple[Floats | None, bool]:
    """Each row's point, NaN where it is blank, and whether the points are geographic."""
    problems = Problems()
    for pair, geographic in ((("longitude", "latitude"), True), (("x_km", "y_km"), False)):
        if not any(map(table.has, pair)):
            continue
        if not all(map(table.has, pair)):
            raise InputError(f"{source.file}: header: needs both {' and '.join(pair)}, or neither")
        xy = np.column_stack(
            [numbers(table, c, problems, -COORDINATES[c], COORDINATES[c], math.nan) for c in pair]
        )
        problems.raise_any()
        for row in np.flatnonzero(np.isnan(xy).sum(axis=1) == 1):
            problems.add(f"{table.where(int(row))}: needs both {' and '.join(pair)}, or neither")
        problems.raise_any()
        if not np.isnan(xy).all():
            return xy, geographic
    return None, False
