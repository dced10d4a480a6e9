"""A layer of a GIS file, read with GDAL, which must be led to no other file and no network."""

import json
import re
import sqlite3
import struct
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.text import parse_json, read_text
from evsite.inputs.readers.roads.streets import columns, kinds
from evsite.inputs.readers.roads.streets.copies import choose
from evsite.inputs.schema.base import Source

POINT, LINE, POLYGON, MULTI_POINT, COLLECTION = 1, 2, 3, 4, 7
_LINE_TYPES = ("LINESTRING", "MULTILINESTRING", "CURVE", "MULTICURVE", "COMPOUNDCURVE", "GEOMETRY")
# Every spelling that GDAL takes for the member `crs`, whose link it would fetch.
_CRS_KEY = re.compile(
    r"""(["'])(?:c|\\u00[46]3)(?:r|\\u00[57]2)(?:s|\\u00[57]3)(?=["']|\\u0000)""", re.IGNORECASE
)


class Layer(NamedTuple):
    xy: Floats  # by point, line after line, in the file's projection
    line: Ints  # by point
    feature: Ints  # by line
    fields: dict[str, Any]  # each by feature
    crs: str
    notes: list[str]


def read_layer(source: Source, format_: str, copy: Path) -> Layer:
    """`copy` has a name of our own. With a binary file's first bytes, that settles the driver."""
    from pyogrio import errors, raw, read_info

    name, layer, crs, notes = str(copy), None, None, list[str]()
    if format_ == kinds.GEOJSON:
        name, crs = f"GeoJSON:{copy}", _take_crs(source, copy)
    elif format_ == kinds.GEOPACKAGE:
        layer, notes = choose(source, _plain_tables(source.file, copy))
    # Only numbers and codes are read, so any bytes will do as a shapefile's text.
    options = {"layer": layer, "encoding": "latin1" if format_ == kinds.SHAPEFILE else None}
    try:
        with warnings.catch_warnings(action="ignore"):
            wanted = columns.wanted(read_info(name, **options)["fields"])
            about, _, shapes, values = raw.read(name, columns=wanted, force_2d=True, **options)
    except (errors.DataSourceError, errors.DataLayerError, ValueError) as error:
        if format_ == kinds.GEOJSON:
            parse_json(copy.read_text("utf-8"), source.file)  # for the line of the fault
        cause = str(error).replace(str(copy.with_suffix("")), source.file.stem).split("; It")[0]
        raise InputError(f"{source.file}: is not a valid {format_} file: {cause[:200]}") from None
    if shapes is None or not len(shapes):
        raise InputError(f"{source.file}: has no lines; streets must be lines")
    xy, line, feature = _points(shapes)
    if not len(feature):
        raise InputError(f"{source.file}: has no lines, only other shapes; streets must be lines")
    if others := len(shapes) - np.count_nonzero(np.bincount(feature)):
        notes.append(f"Features that are no lines, or are damaged, are left out: {others:,}.")
    fields = dict(zip(about["fields"], values, strict=True))
    crs = (about["crs"] or "") if crs is None else crs
    return Layer(xy, line, feature, fields, crs, notes)


def _take_crs(source: Source, copy: Path) -> str:
    """The projection that GeoJSON names. The copy is left in UTF-8, and with none."""
    try:
        text = read_text(source.model_copy(update={"file": copy}))
    except InputError as error:
        raise InputError(str(error).replace(str(copy), str(source.file))) from None
    copy.write_text(_CRS_KEY.sub(r"\1unread", text), "utf-8")
    if not (found := re.search(r'"crs"\s*:\s*(?=\{)', text)):
        return ""
    try:
        stated = json.JSONDecoder().raw_decode(text, found.end())[0]["properties"]
        return str(stated["name"]) if "name" in stated else f"EPSG:{stated['code']}"
    except (ValueError, KeyError, TypeError, RecursionError):
        return "a link, which is not followed"


def _plain_tables(file: Path, copy: Path) -> list[str]:
    """Those of lines. A view or a virtual table can draw on other files, so none is read."""
    try:
        with closing(sqlite3.connect(copy)) as database:
            schema = database.execute("SELECT lower(name), rootpage, type FROM sqlite_master")
            derived = {name for name, page, kind in schema if not page and kind != "trigger"}
            if own := sorted(name for name in derived if name.startswith("gpkg_")):
                raise InputError(f"{file}: is not a valid GeoPackage: {own[0]} is not a table")
            query = "SELECT table_name, upper(geometry_type_name) FROM gpkg_geometry_columns"
            layers = [(str(name), shape) for name, shape in database.execute(query)]
    except sqlite3.Error as error:
        raise InputError(f"{file}: is not a valid GeoPackage: {error}") from None
    names = [name for name, shape in layers if shape in _LINE_TYPES]
    tables = [name for name in names if name.lower() not in derived]
    if names and not tables:
        raise InputError(f"{file}: layer {names[0]}: is a view; export it as a layer of its own")
    return tables


def _points(shapes: Any) -> tuple[Floats, Ints, Ints]:
    parts, features = [], []
    for feature, shape in enumerate(shapes):
        for part in _lines_in(shape) if shape else ():
            parts.append(part)
            features.append(feature)
    line = np.repeat(np.arange(len(parts)), [len(part) // 16 for part in parts])
    xy = np.frombuffer(b"".join(parts), "<f8").reshape(-1, 2)
    return xy, line, np.array(features, dtype=np.int64)


def _lines_in(wkb: bytes) -> Iterator[bytes]:
    """The coordinates of each line in well-known binary, as GDAL writes it: flat, little-endian."""
    at = 0
    while at + 9 <= len(wkb):
        shape, count = struct.unpack_from("<II", wkb, at + 1)
        at += 9
        if shape == LINE:
            if count > 1:
                yield wkb[at : at + 16 * count]
            at += 16 * count
        elif shape == POINT:  # which has no count
            at += 12
        elif shape == POLYGON:  # which counts its rings
            for _ in range(count):
                at += 4 + 16 * struct.unpack_from("<I", wkb, at)[0]
        elif not MULTI_POINT <= shape <= COLLECTION:
            return
