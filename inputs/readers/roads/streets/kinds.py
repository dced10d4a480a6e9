"""Which format of streets a file has, by its content, and whether it can be read here."""

import bz2
import gzip
import re
import zipfile
import zlib
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.text import read_bytes

OSM_XML, OSM_PBF = "OpenStreetMap XML", "OpenStreetMap PBF"
GEOJSON, GEOPACKAGE, SHAPEFILE = "GeoJSON", "GeoPackage", "shapefile"
HEAD_BYTES = 100_000
DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError)
_MARKS = {
    OSM_PBF: rb".{6}OSMHeader",
    SHAPEFILE: rb"\0\0\x27\x0a\0{20}",
    GEOPACKAGE: rb"SQLite format 3.{53}GP",
}
# These are looked for with zero bytes taken out, which makes wide text narrow.
_TEXT_MARKS = {
    OSM_XML: rb"[^<\w]*(?:<\?xml[^>]*>\s*)?(?:<!--(?:(?!-->).)*-->\s*)*<osm[\s>]",
    GEOJSON: rb'[^{\w]*\{(?:.*[^\\])?"type"\s*:\s*"(Feature(Collection)?|(Multi)?LineString)"',
}


class Kind(NamedTuple):
    format: str
    packing: str = ""  # "gz", "bz2" or "zip"


def kind_of(file: Path) -> Kind | None:
    head = read_bytes(file, HEAD_BYTES)
    packing = {b"\x1f\x8b\x08": "gz", b"BZh": "bz2", b"PK\x03": "zip"}.get(head[:3], "")
    try:
        if packing == "zip":
            with zipfile.ZipFile(file) as archive:
                found = [format_in(archive, name) for name in members(archive)]
            return next((Kind(one, packing) for one in found if one), None)
        if packing:
            with (gzip.open if packing == "gz" else bz2.open)(file) as stream:
                head = stream.read(HEAD_BYTES)
    except DAMAGED:
        return None
    return Kind(format_, packing) if (format_ := _format_of(head)) else None


def members(archive: zipfile.ZipFile) -> list[str]:
    """Without a Mac's shadows of them, or a shapefile's index, which starts as the shapes do."""
    names = archive.namelist()
    return [name for name in names if not re.search(r"(?i)(^|/)\._|\.shx$|/$", name)]


def format_in(archive: zipfile.ZipFile, name: str) -> str | None:
    with archive.open(name) as stream:
        return _format_of(stream.read(HEAD_BYTES))


def require(file: Path, format_: str) -> None:
    try:
        import_module("osmium" if format_ in (OSM_XML, OSM_PBF) else "pyogrio")
    except ImportError:
        article = "a " * (format_ in (GEOPACKAGE, SHAPEFILE))
        raise InputError(
            f"{file}: is {article}{format_}, which needs the extra `streets`; in the project's "
            'folder, run: pip install -c constraints.txt ".[streets]"'
        ) from None


def _format_of(head: bytes) -> str | None:
    if b"pandapowerNet" in head:
        return None
    for marks, start in ((_MARKS, head), (_TEXT_MARKS, head.replace(b"\0", b""))):
        for name, mark in marks.items():
            if re.match(mark, start, re.DOTALL):
                return name
    return None
