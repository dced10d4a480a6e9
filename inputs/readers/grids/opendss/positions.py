"""Where a script's buses stand."""

import math
import re
from pathlib import Path

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.text import read_text
from evsite.inputs.readers.grids.coordinates import MANY, PER_KM, Lines, unlabelled
from evsite.inputs.readers.grids.opendss.script.sifting import Script
from evsite.inputs.readers.grids.opendss.script.statements import Statement
from evsite.inputs.readers.grids.opendss.words import lines_of, number_in, words_of
from evsite.inputs.schema.base import Source
from evsite.inputs.types.geometry import in_space_km

Points = dict[str, tuple[float, float]]

# Scripts that only build a circuit often leave the command to another, which draws it.
BESIDE = re.compile(r".*(?:bus.?(?:coord|xy)|xy.?pos).*\.(?:dss|dat|csv|txt)", re.IGNORECASE)
# How the second column of a header starts. Other lines of words above the points are titles.
X_NAMES = ("x", "lon", "lat", "east")
UNITS_PER_KM = PER_KM | {"feet": 1000 / 0.3048}
# On a map, few lines are drawn this many times longer than the usual line is for its length.
OUT_OF_SCALE = 2.0
# With no lengths to judge by, points that span more than this are not a feeder in degrees.
WIDEST_DEGREES = 1.0


def find_points(script: Script) -> tuple[Points, list[str]]:
    """By bus, in lower case; and notes. Only a file that has some counts as the script's."""
    if not script.coordinates:
        return _points_beside(script)
    points: Points = {}
    notes = []
    for statement in script.coordinates:
        place, command, words, folders = statement
        if command == "setbusxy":
            points |= _one_point(statement)
        elif words and (file := script.files.look_for([words[0].value], folders, place)):
            is_turned = command == "latlongcoords"
            points |= {bus: (y, x) if is_turned else (x, y) for bus, (x, y) in _read(file).items()}
        else:
            notes.append(f"The file of coordinates that is named in {place} is missing.")
    return points, notes


def unless_drawn(xy: Floats, lines: Lines) -> tuple[Floats | None, bool, list[str]]:
    """As `unlabelled`, which judges by the usual line alone. A drawing can pass that by chance."""
    placed, is_geographic, notes = unlabelled(xy, lines, UNITS_PER_KM)
    if placed is None or _is_to_scale(placed, is_geographic, lines):
        return placed, is_geographic, notes
    note = "The coordinates are not to the scale of the lines, so they are taken for a drawing"
    return None, False, [f"{note} and not used."]


def _is_to_scale(xy: Floats, is_geographic: bool, lines: Lines) -> bool:
    ends = in_space_km(xy, is_geographic)[lines.ends]
    straight_km = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    tells = (straight_km > 0) & (lines.length_km > 0)
    if not tells.any():
        return bool((np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)).max() <= WIDEST_DEGREES)
    scales = straight_km[tells] / lines.length_km[tells]
    return bool(np.mean(scales > OUT_OF_SCALE * np.median(scales)) <= MANY)


def _points_beside(script: Script) -> tuple[Points, list[str]]:
    try:
        beside = [one for one in script.files.master.parent.iterdir() if BESIDE.fullmatch(one.name)]
    except OSError:
        return {}, []
    if len(beside) != 1:
        return {}, []
    try:
        points = _read(beside[0])
    except InputError as error:
        return {}, [f"The script names no coordinates, and those beside it are not used: {error}."]
    script.files.keep(beside[0])
    return points, [f"The script names no coordinates, so {beside[0].name} beside it is read."]


def _one_point(statement: Statement) -> Points:
    """As in `SetBusXY bus=a x=1 y=2`, whose names may be left out."""
    given = {
        word.name[:1] or usual: word.value
        for usual, word in zip("bxy", statement.words, strict=False)
    }
    return _point([given.get(key, "") for key in "bxy"], statement.place)


def _read(file: Path) -> Points:
    points: Points = {}
    has_header = False
    for number, line in lines_of(read_text(Source(file=file), False)):
        if ";" in line and re.search(r"\d,\d", line):  # as a spreadsheet saves decimal commas
            line = line.replace(",", ".")
        values = [word.value for word in words_of(line.replace(";", ","))]
        if not (points or has_header) and all(number_in(value) is None for value in values[1:]):
            has_header = len(values) > 2 and values[1].lower().startswith(X_NAMES)
        elif len(values) > 1:  # a bus with no figures has no known place
            points |= _point(values, f"{file}: line {number}")
    if not points:
        raise InputError(f"{file}: has no line of a bus, its x and its y")
    return points


def _point(values: list[str], place: str) -> Points:
    figures = [figure for figure in map(number_in, values[1:3]) if figure is not None]
    if len(figures) != 2 or not all(map(math.isfinite, figures)):
        raise InputError(f"{place}: should be a bus, its x and its y")
    x, y = figures
    # The engine writes (0, 0) for a bus that has no place.
    return {values[0].lower().partition(".")[0]: (x, y)} if x or y else {}
