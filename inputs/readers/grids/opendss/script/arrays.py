"""Numbers that a script keeps in other files. The engine is given the numbers, never the file."""

import re
from pathlib import Path

import numpy as np

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.text import read_bytes, read_text
from evsite.inputs.readers.grids.opendss.script.files import Files
from evsite.inputs.readers.grids.opendss.script.statements import Statement
from evsite.inputs.readers.grids.opendss.words import Word, number_in, words_of
from evsite.inputs.schema.base import Source

BINARY = {"sngfile": "<f4", "dblfile": "<f8"}
FILE_PROPERTIES = frozenset({"csvfile", "pqcsvfile", *BINARY})


def with_numbers(word: Word, kind: str, statement: Statement, files: Files) -> list[Word]:
    """The word, or those that have the numbers of the file that it names."""
    if word.name in FILE_PROPERTIES:
        file = files.need([word.value], statement.folders, statement.place)
        columns = _columns_of(kind, word.name)
        return [_array(name, file, word.name, column) for name, column in columns.items()]
    if word.quote and "=" in word.value:
        return [_from_value(word, statement, files)]
    return [word]


def _columns_of(kind: str, file_property: str) -> dict[str, int]:
    """By the property that each fills, as in `csvfile=name`."""
    if kind == "xycurve":
        return {"points": 0} if file_property in BINARY else {"xarray": 0, "yarray": 1}
    return {"mult": -2, "qmult": -1} if file_property == "pqcsvfile" else {"mult": -1}


def _from_value(word: Word, statement: Statement, files: Files) -> Word:
    """As in `mult=(file=name column=2 header=yes)`."""
    first, *options = words_of(word.value) or [Word("", "")]
    forms = [form for form in ("file", *BINARY) if first.name and form.startswith(first.name)]
    if not forms:
        raise InputError(f"{statement.place}: {word.name}: a value cannot hold '='")
    by_initial = {option.name[:1]: option for option in options}
    column = by_initial["c"].value if "c" in by_initial else "1"
    if not re.fullmatch(r"[1-9][0-9]{0,5}", column):
        raise InputError(f"{statement.place}: {word.name}: the column must be a number from 1")
    has_header = "h" in by_initial and by_initial["h"].is_yes
    file = files.need([first.value], statement.folders, statement.place)
    return _array(word.name, file, forms[0], int(column) - 1, has_header)


def _array(name: str, file: Path, form: str, column: int, has_header: bool = False) -> Word:
    """`column` counts from 0, or from -1 at the end."""
    values = _binary(file, form) if form in BINARY else _column(file, column, has_header)
    return Word(name, " ".join(map(repr, values)), "[")


def _binary(file: Path, form: str) -> list[float]:
    """Any bytes are numbers, so text is refused: a result would get a copy of it."""
    data, item = read_bytes(file), np.dtype(BINARY[form])
    if data.isascii() and b"\0" not in data:
        raise InputError(f"{file}: should hold binary numbers for the script")
    return list(np.frombuffer(data, item, len(data) // item.itemsize).tolist())


def _column(file: Path, column: int, has_header: bool) -> list[float]:
    values = []
    for number, line in enumerate(read_text(Source(file=file), False).split("\n"), 1):
        if line.strip() and number > has_header:
            cells = re.split(r"[,\s]+", line.strip(", \t"))
            is_there = -len(cells) <= column < len(cells)
            if not is_there or (value := number_in(cells[column])) is None:
                raise InputError(f"{file}: line {number}: should hold a number for the script")
            values.append(value)
    if not values:
        raise InputError(f"{file}: should hold numbers for the script")
    return values
