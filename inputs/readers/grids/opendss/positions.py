"""Where a script's buses stand."""

import math
import re
from pathlib import Path

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.text import read_text
from evsite.inputs.readers.grids.opendss.script.sifting import Script
from evsite.inputs.readers.grids.opendss.words import lines_of, number_in, words_of
from evsite.inputs.schema.base import Source

Points = dict[str, tuple[float, float]]

# Scripts that only build a circuit often leave the command to another, which draws it.
BESIDE = re.compile(r".*(?:bus.?(?:coord|xy)|xy.?pos).*\.(?:dss|dat|csv|txt)", re.IGNORECASE)


def find_points(script: Script) -> tuple[Points, list[str]]:
    """By bus, in lower case; and notes. Only a file that has some counts as the script's."""
    points: Points = {}
    notes = []
    for statement in script.coordinates:
        words = statement.words
        if statement.command == "setbusxy":
            given = dict(zip("bxy", words, strict=False)) | {w.name[0]: w for w in words if w.name}
            values = [given[key].value for key in "bxy" if key in given]
            points |= _point(values, statement.place)
        elif words and (file := script.walk.look_for(statement, words[0].value)):
            found = _points_in(file)
            turned = statement.command == "latlongcoords"
            points |= {bus: (y, x) if turned else (x, y) for bus, (x, y) in found.items()}
        else:
            notes.append(f"The file of coordinates that is named in {statement.place} is missing.")
    master = script.walk.master
    beside = sorted(f for f in master.parent.iterdir() if BESIDE.fullmatch(f.name) and f.is_file())
    if script.coordinates or len(beside) != 1:
        return points, notes
    try:
        points = _points_in(beside[0])
    except InputError as error:
        return {}, [f"The script names no coordinates, and those beside it are not used: {error}."]
    script.walk.keep(beside[0])
    return points, [f"The script names no coordinates, so {beside[0].name} beside it is read."]


def _points_in(file: Path) -> Points:
    points: Points = {}
    for number, line in lines_of(read_text(Source(file=file), False)):
        values = [word.value for word in words_of(line.replace(";", ","))]
        is_header = not points and all(number_in(value) is None for value in values[1:])
        # A bus with no figures has no known place.
        if len(values) > 1 and not is_header:
            points |= _point(values, f"{file}: line {number}")
    if not points:
        raise InputError(f"{file}: has no line of a bus, its x and its y")
    return points


def _point(values: list[str], place: str) -> Points:
    x, y, *_ = *map(number_in, values[1:3]), None, None
    if x is None or y is None or not math.isfinite(x + y):
        raise InputError(f"{place}: should be a bus, its x and its y")
    # The engine writes (0, 0) for a bus that has no place.
    return {values[0].lower().partition(".")[0]: (x, y)} if x or y else {}
