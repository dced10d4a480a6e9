"""Numbers that a script keeps in other files. The engine is given the numbers, never the file."""

import re
from pathlib import Path

import numpy as np

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.text import read_bytes, read_text
from evsite.inputs.readers.grids.opendss.words import Word, number_in
from evsite.inputs.schema.base import Source

BINARY = {"sngfile": "<f4", "dblfile": "<f8"}


def array_in(file: Path, kind: str, column: int, has_header: bool) -> Word:
    """`column` counts from 0, or from -1 at the end."""
    if kind in BINARY:
        data, item = read_bytes(file), np.dtype(BINARY[kind])
        values = np.frombuffer(data, item, len(data) // item.itemsize).tolist()
    else:
        values = _column(file, column, has_header)
    return Word("", " ".join(map(repr, values)), "[")


def _column(file: Path, column: int, has_header: bool) -> list[float]:
    values = []
    for number, line in enumerate(read_text(Source(file=file), False).split("\n"), 1):
        if line.strip() and number > has_header:
            cells = re.split(r"[,\s]+", line.strip(", \t"))
            if column >= len(cells) or (value := number_in(cells[column])) is None:
                raise InputError(f"{file}: line {number}: should hold a number for the script")
            values.append(value)
    return values
