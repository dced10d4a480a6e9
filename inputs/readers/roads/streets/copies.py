"""Copies of a file's parts under names of our own, so that a library sees nothing else."""

import bz2
import gzip
import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import IO, Any

from evsite.inputs.errors import InputError, listing, suggest
from evsite.inputs.limits import MAX_FILE_BYTES
from evsite.inputs.readers.roads.streets import kinds
from evsite.inputs.readers.roads.streets.kinds import Kind
from evsite.inputs.schema.base import Source

SUFFIXES = {kinds.GEOJSON: ".geojson", kinds.GEOPACKAGE: ".gpkg", kinds.SHAPEFILE: ".shp"}
SIDE_FILES = (".shx", ".dbf", ".prj")
# A shapefile's table pads every cell, and so is far larger than its archive.
MOST_UNPACKED_BYTES = 5 * MAX_FILE_BYTES
CHUNK_BYTES = 2**20
LINE_SHAPES = (3, 13, 23)
_STREET_NAME = re.compile(r"(?i)road|street|stra(ss|ß)e|highway|edges|cent(er|re)line|^lines$")


def copy_into(folder: Path, source: Source, kind: Kind) -> tuple[Path, Kind, list[str]]:
    """The copy of the file, or of what it holds; its kind; and notes."""
    file = source.file
    try:
        if kind.packing == "zip":
            with zipfile.ZipFile(file) as archive:
                return _from_archive(folder, source, archive)
        copy = folder / f"streets{SUFFIXES.get(kind.format, '')}"
        openers: dict[str, Callable[..., Any]] = {"gz": gzip.open, "bz2": bz2.open}
        _copy(file, openers.get(kind.packing, open)(file, "rb"), copy)
        if kind.format == kinds.SHAPEFILE:
            beside = sorted(one.name for one in file.parent.iterdir() if one.is_file())
            for suffix, name in _side_files(file, file.name, beside).items():
                _copy(file, (file.parent / name).open("rb"), copy.with_suffix(suffix))
        return copy, kind, []
    except kinds.DAMAGED as error:
        raise InputError(f"{file}: cannot be unpacked or copied: {error}") from None


def choose(source: Source, layers: Sequence[str]) -> tuple[str, list[str]]:
    """One of the layers of lines, and notes."""
    if not layers:
        raise InputError(f"{source.file}: has no layer of lines; streets must be lines")
    if source.sheet is not None:
        if source.sheet in layers:
            return source.sheet, []
        raise InputError(
            f"{source.file}: has no layer of lines named '{source.sheet}', only {listing(layers)}"
            + suggest(source.sheet, layers)
        )
    if len(layers) == 1:
        return layers[0], []
    named = [name for name in layers if _STREET_NAME.search(name) and "rail" not in name.lower()]
    if len(named) != 1:
        raise InputError(
            f"{source.file}: has several layers of lines: {listing(layers)}; name that of the "
            "streets with the `sheet` option"
        )
    others = listing(name for name in layers if name != named[0])
    return named[0], [f"The layer {named[0]} is read; the `sheet` option names another: {others}."]


def _from_archive(
    folder: Path, source: Source, archive: zipfile.ZipFile
) -> tuple[Path, Kind, list[str]]:
    layers = {}
    for name in kinds.members(archive):
        if (format_ := kinds.format_in(archive, name)) == kinds.SHAPEFILE:
            with archive.open(name) as stream:
                if int.from_bytes(stream.read(36)[32:], "little") not in LINE_SHAPES:
                    continue
        if format_:
            layers[name] = format_
    stems = [PurePosixPath(name).stem for name in layers]
    by_stem = dict(zip(stems if len({*stems}) == len(stems) else layers, layers, strict=True))
    # The option then names a layer inside it.
    is_package = [*layers.values()] == [kinds.GEOPACKAGE]
    stem, notes = (stems[0], []) if is_package else choose(source, list(by_stem))
    name = by_stem[stem]
    copy = folder / f"streets{SUFFIXES.get(layers[name], '')}"
    _copy(source.file, archive.open(name), copy)
    if layers[name] == kinds.SHAPEFILE:
        for suffix, side in _side_files(source.file, name, archive.namelist()).items():
            _copy(source.file, archive.open(side), copy.with_suffix(suffix))
    return copy, Kind(layers[name], "zip"), notes


def _side_files(file: Path, name: str, beside: Sequence[str]) -> dict[str, str]:
    """By suffix, in whatever letter case they are."""
    stem, suffix = str(PurePosixPath(name).with_suffix("")), PurePosixPath(name).suffix
    if suffix.lower() == ".shx":
        raise InputError(f"{file}: is the index of a shapefile; give {stem}.shp")
    names = {one.lower(): one for one in beside}
    found = {end: names[key] for end in SIDE_FILES if (key := (stem + end).lower()) in names}
    if lacking := [stem + end for end in (".shx", ".dbf") if end not in found]:
        raise InputError(f"{file}: is a shapefile, and needs {' and '.join(lacking)} beside it")
    return found


def _copy(file: Path, stream: IO[bytes], copy: Path) -> None:
    with stream, copy.open("wb") as target:
        while chunk := stream.read(CHUNK_BYTES):
            target.write(chunk)
            if target.tell() > MOST_UNPACKED_BYTES:
                raise InputError(f"{file}: unpacks to over {MOST_UNPACKED_BYTES:,} bytes")
