"""The columns of a GIS layer, put in the words of OpenStreetMap's tags."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import listing
from evsite.inputs.readers.roads.streets import tags


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


CLASSES = ("highway", "fclass", "mtfcc", "class", "type")
ONE_WAYS = ("oneway", "onewaydir", "onewayind", "trafdir", "dirtravel", "traveldir")
# With the unit that the name states. OpenStreetMap's own is in km/h unless it says otherwise.
SPEEDS = {
    **dict.fromkeys(("speedkph", "speedkmh", "kph", "kmh"), "km/h"),
    **dict.fromkeys(("speedmph", "mph"), "mph"),
    **dict.fromkeys(("maxspeed", "speedlimit", "speedlim", "spdlimit", "postedspeed"), ""),
    **dict.fromkeys(("postedspee", "postspd", "speed"), ""),
}
END_LEVELS = (("fzlev", "tzlev"), ("felev", "telev"), ("fromlevel", "tolevel"))
# GDAL puts most tags of an OpenStreetMap file in this one column.
OTHER_TAGS = "othertags"
# A shapefile cuts a column's name to ten letters.
_TAGS = {_plain(key): key for key in tags.KEYS} | {"motorvehi": "motor_vehicle"}
_KNOWN = {*CLASSES, *ONE_WAYS, *SPEEDS, *sum(END_LEVELS, ()), OTHER_TAGS, *_TAGS}
# The US Census's classes. Its lines have no direction, so none may imply one.
_CENSUS = {"s1100": "motorway_link", "s1630": "motorway_link", "s1200": "primary"}
_CENSUS |= {"s1400": "residential", "s1640": "service", "s1730": "service"}
_ALIASES = {"unknown": "road"} | {f"track_grade{grade}": "track" for grade in range(1, 6)}
_DIRECTIONS = {
    **dict.fromkeys(("y", "f", "ft", "w", "forward", "with"), "yes"),
    **dict.fromkeys(("t", "tf", "a", "backward", "against"), "-1"),
    **dict.fromkeys(("n", "b", "tw", "both", "two-way", "twoway"), "no"),
}


def wanted(names: Iterable[str]) -> list[str]:
    return [name for name in names if _plain(name) in _KNOWN]


def read_uses(
    fields: Mapping[str, Any], count: int, speed_unit: str | None
) -> tuple[Floats, Floats, list[str]]:
    """By feature: the fields of its `Use`, all NaN if cars may not use it, and its ends' levels."""
    names = {_plain(name): name for name in fields}
    table = {plain: _as_text(fields[name]) for plain, name in names.items()}
    for key, column in _unpacked(table.pop(OTHER_TAGS, pd.Series())).items():
        table[key], names[key] = table.get(key, column), names.get(key, key)
    table = {name: column for name, column in table.items() if (column != "").any()}
    found = {_TAGS[name]: table[name] for name in table if name in _TAGS}
    notes: list[str] = []
    for key, read in {
        "highway": _classes(table, names, notes),
        "oneway": _directions(table, names, notes),
        "maxspeed": _speeds(table, names, speed_unit, notes),
    }.items():
        found.pop(key, None)
        found |= {} if read is None else {key: read}
    if "oneway" in found and (is_shut := found["oneway"] == "closed").any():
        found["motorcar"] = found.get("motorcar", pd.Series([""] * count)).mask(is_shut, "no")
    # Most features have the same few tags, so each set of them is judged once.
    frame, tally = pd.DataFrame(found or {"": [""] * count}), tags.Tally()
    kind = frame.groupby(list(frame), sort=False).ngroup().to_numpy()
    kinds = zip(frame.drop_duplicates().to_dict("records"), np.bincount(kind).tolist(), strict=True)
    uses = [tally.use_of(*one) or [np.nan] * len(tags.Use._fields) for one in kinds]
    levels = np.full((count, 2), np.nan)
    for pair in END_LEVELS:
        if all(name in table for name in pair):
            levels = np.column_stack([pd.to_numeric(table[name], "coerce") for name in pair])
    return np.array(uses, dtype=float)[kind], levels, [*notes, *tally.notes()]


def _as_text(values: Any) -> "pd.Series[str]":
    """In lower case, and blank where there is none. A merged street's list has semicolons."""

    def text(value: str) -> str:
        value = re.sub(r"\.0+$", "", value.strip().lower())
        if value.startswith("["):
            return ";".join(re.findall(r"[^\s\[\]'\",][^\[\]'\",]*", value))
        return "" if value in ("nan", "<na>", "null") else value

    kind, distinct = pd.factorize(pd.Series(values).fillna("").astype(str))
    return pd.Series(np.array([text(value) for value in distinct], dtype=object)[kind])


def _unpacked(other_tags: "pd.Series[str]") -> dict[str, "pd.Series[str]"]:
    text = "".join(other_tags.unique())
    return {
        _plain(key): other_tags.str.extract(f'"{key}"=>"([^"]*)"', expand=False).fillna("")
        for key in tags.KEYS
        if f'"{key}"=>' in text
    }


def _classes(table: dict[str, Any], names: dict[str, str], notes: list[str]) -> Any:
    for name in (name for name in CLASSES if name in table):
        classes = table[name].str.split(";").str[0].replace(_CENSUS | _ALIASES)
        is_known = classes.isin(tags.ROADS | tags.PATHS)
        # Other files have a column `class` or `type` too, with words of their own.
        if is_known.mean() > 0.9 if name in ("class", "type") else is_known.any():
            notes.append(f"The class of each line is read from the column {names[name]}.")
            return classes
    notes.append(
        "No column gives a class of road that is known, so every line counts as a street that "
        "cars may use and stop on."
    )
    return None


def _directions(table: dict[str, Any], names: dict[str, str], notes: list[str]) -> Any:
    if not (name := next((name for name in ONE_WAYS if name in table), None)):
        but = ", but for motorways and roundabouts" * bool({"highway", "fclass"} & set(table))
        notes.append(f"No column gives one-way streets, so streets count as two-way{but}.")
        return None
    values, codes = set(table[name].unique()), dict(_DIRECTIONS)
    if values <= {"t", "f"} and "fclass" not in table:
        codes |= {"t": "yes", "f": "no"}  # true and false, since not all streets are one-way
    if values & {"w", "a"}:
        codes |= {"t": "no", "p": "closed"}  # with, against, two-way and pedestrian
    if values & {"ft", "tf"}:
        codes["nv"] = "closed"
        if values & {"", "b"}:
            codes["n"] = "closed"  # neither way, since both ways has another code
    words = {"yes": "along the line", "-1": "against it", "no": "both ways", "closed": "closed"}
    read = [f"{code.upper()} as {words[codes[code]]}" for code in sorted(values & set(codes))]
    notes.append(
        f"One-way streets are read from the column {names[name]}{': ' * bool(read)}{listing(read)}."
    )
    return table[name].replace(codes)


def _speeds(
    table: dict[str, Any], names: dict[str, str], unit: str | None, notes: list[str]
) -> Any:
    if not (name := next((name for name in SPEEDS if name in table), None)):
        return None
    stated = SPEEDS[name] or unit
    advice = '; if they are in mph, set roads.speed_unit = "mph"' * (not stated)
    notes.append(
        f"Speeds are read from the column {names[name]}, plain numbers as "
        f"{stated or 'km/h'}{advice}."
    )
    speeds = table[name].str.replace(r"^(-\d+|0)$", "", regex=True).str.replace(",", ".")
    return speeds.str.replace(r"(\d)(?=;|$)", r"\1 mph", regex=True) if stated == "mph" else speeds
