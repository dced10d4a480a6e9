"""Road networks, their nodes and their zones, each from whichever format it comes in."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.files.columns import COORDINATES, coordinates, flags, numbers, repeats
from evsite.inputs.readers.files.sheets import is_text
from evsite.inputs.readers.files.tables import read_columns, unread_columns
from evsite.inputs.readers.files.text import read_bytes, read_text
from evsite.inputs.readers.roads import graphml, tntp
from evsite.inputs.readers.roads.network import LONGEST_LINK_KM, Network
from evsite.inputs.readers.roads.streets import kinds
from evsite.inputs.readers.roads.streets.reading import OSM, read_streets
from evsite.inputs.readers.roads.streets.shapes import Streets
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.drivers import Roads
from evsite.inputs.types.geometry import are_degrees

ROAD_COLUMNS = ("from_bus", "to_bus", "length_km")
_LAYER = "save it as GeoJSON or as a GeoPackage, with QGIS or ogr2ogr"
_TABLE = "write its links as a table of from_bus, to_bus and length_km, or as GraphML from OSMnx"
# Formats that are not read: what marks the start of each, and the way out.
OTHER_FORMATS = {
    "an Overpass answer in JSON": (rb'\W*\{.*"osm3s"', "ask for it with [out:xml]"),
    "TopoJSON": (rb'\W*\{\s*"type"\s*:\s*"Topology"', _LAYER),
    "Esri JSON": (rb'\W*\{.*"esriGeometryPolyline"', _LAYER),
    "FlatGeobuf": (rb"fgb.fgb", _LAYER),
    "KML": (rb"\W*(?:<\?xml[^>]*>\s*)?<kml\b", _LAYER),
    "a SUMO network": (rb"\W*<.*<net\b.*<location netOffset", _TABLE),
    "a MATSim network": (rb"\W*<.*<!DOCTYPE network[^>]*matsim", _TABLE),
    "a Visum network": (rb"\W*\$VISION", _TABLE),
}
HEAD_BYTES = 10_000


@dataclass(frozen=True, eq=False)
class Zones:
    names: list[str]
    weights: Floats
    buses: list[str]  # that feed their homes; blank where the file names none
    places: list[str]  # where the file gives each, for messages
    are_nodes: bool = False  # the format says so
    has_bus_column: bool = False


def read_file(source: Source, section: Roads) -> Network | Streets:
    """`source` is the section's `file`."""
    kind = kinds.kind_of(source.file)
    if (section.crs or section.speed_unit) and (kind is None or kind.format in OSM):
        raise InputError(
            f"{source.file}: is no GIS layer; roads.crs and roads.speed_unit are for GeoJSON, "
            "GeoPackages and shapefiles only"
        )
    if kind is None:
        network = read_network(source, section.length_unit, section.time_unit)
        return with_coordinates(network, section.nodes) if section.nodes else network
    _refuse_units(source.file, section.length_unit, section.time_unit)
    return read_streets(source, kind, section.crs, section.speed_unit)


def is_streets(file: Path) -> bool:
    """Whether the file is of OpenStreetMap, or a GIS layer."""
    return kinds.kind_of(file) is not None


def describe_streets(source: Source) -> dict[str, Any]:
    """The summary of `inspect`, on all the streets of a file that `is_streets`."""
    kind = kinds.kind_of(source.file)
    assert kind is not None
    network, _ = read_streets(source, kind).network(np.zeros(0, dtype=np.int64))
    assert network.xy is not None
    (west, south), (east, north) = network.xy.min(axis=0).tolist(), network.xy.max(axis=0).tolist()
    notes = list(network.notes)
    if apart := int((~network.core()).sum()):
        notes.append(f"Nodes that cannot both reach the main network and be reached: {apart}.")
    return {
        "kind": "roads",
        "nodes": len(network.nodes),
        "links": len(network.ends),
        "total_trips": None,
        "format": network.format,
        "one_way_links": int(network.one_way.sum()),
        "links_with_speed": int((~np.isnan(network.time_min)).sum()),
        "length_km": float(network.length_km.sum()),
        "coordinates": "longitude and latitude",
        "longitude": {"lowest": west, "highest": east},
        "latitude": {"lowest": south, "highest": north},
        "notes": [*notes, "Give this file as roads.file."],
    }


def read_network(
    source: Source, length_unit: str | None = None, time_unit: str | None = None
) -> Network:
    text = text_of(source)
    if (kind := tntp.kind_of(text)) == "network":
        return tntp.read_network(source.file, text, length_unit, time_unit)
    if kind:
        key = "roads.zones" if kind == "trips" else "roads.nodes"
        raise InputError(f"{source.file}: holds TNTP {kind}, not a network; give it as {key}")
    _refuse_units(source.file, length_unit, time_unit)
    if graphml.is_graphml(text):
        return graphml.read_graphml(source.file, text)
    return _read_road_table(source)


def with_coordinates(network: Network, source: Source) -> Network:
    """The network, with its nodes placed by a TNTP node file or by a table."""
    text = text_of(source)
    is_tntp = tntp.kind_of(text) == "nodes"
    if is_tntp:
        points, geographic = tntp.read_nodes(source.file, text), False
    else:
        points, geographic = read_node_table(source)
    xy = np.array([points.get(node, (math.nan, math.nan)) for node in network.nodes])
    if np.isnan(xy).all():
        raise InputError(f"{source.file}: places none of the nodes of {network.file.name}")
    if is_tntp and not are_degrees(xy, network.ends, network.length_km):
        note = f"{source.file.name} is not in degrees and states no unit, so it is not used."
        return replace(network, notes=(*network.notes, note))
    return replace(network, xy=xy, geographic=geographic or is_tntp, crs="")


def read_node_table(source: Source) -> tuple[dict[str, tuple[float, float]], bool]:
    """Each node's point, and whether the points are geographic."""
    table, problems = read_columns(source, ("node",), tuple(COORDINATES)), Problems()
    nodes = table.labels("node")
    repeats(table, [f"node {node}" for node in nodes], problems)
    with problems.collect():
        xy, geographic = coordinates(table, source)
    problems.raise_any()
    if xy is None:
        raise InputError(f"{source.file}: needs x_km and y_km, or longitude and latitude")
    return {node: (x, y) for node, (x, y) in zip(nodes, xy.tolist(), strict=True)}, geographic


def read_zones(source: Source) -> Zones:
    """The zones that weigh anything. In TNTP trips, a zone weighs the trips that start in it."""
    text = text_of(source)
    if (kind := tntp.kind_of(text)) == "trips":
        trips, _ = tntp.read_trips(source.file, text)
        rows = [(zone, trips[zone], "", f"{source.file}: Origin {zone}") for zone in trips]
    elif kind:
        raise InputError(f"{source.file}: is a TNTP {kind} file; zones need trips, or a table")
    else:
        table, problems = read_columns(source, ("zone", "weight"), ("bus",)), Problems()
        names = table.labels("zone")
        repeats(table, [f"zone {zone}" for zone in names], problems)
        weights = numbers(table, "weight", problems, 0, 1e15).tolist()
        problems.raise_any()
        buses = table.labels("bus", blank_ok=True)
        rows = list(zip(names, weights, buses, map(table.where, range(len(table))), strict=True))
    if not (rows := [row for row in rows if row[1] > 0]):
        raise InputError(f"{source.file}: no zone has a weight above 0")
    names, weights, buses, places = map(list, zip(*rows, strict=True))
    has_bus_column = not kind and table.has("bus")
    return Zones(names, np.array(weights), buses, places, kind == "trips", has_bus_column)


def text_of(source: Source) -> str:
    """The file's text, in the encoding that it declares if it is XML; empty if it is not text."""
    if kind := kinds.kind_of(source.file):
        raise InputError(
            f"{source.file}: is a map ({kind.format}), which is read only as roads.file"
        )
    if not is_text(source.file):
        return ""
    head = read_bytes(source.file, HEAD_BYTES)
    for name, (mark, way_out) in OTHER_FORMATS.items():
        if re.match(mark, head, re.DOTALL) and b"pandapowerNet" not in head:
            raise InputError(f"{source.file}: is {name}, which is not read; {way_out}")
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", head)
    # A declaration that can be read as ASCII rules out the wide encodings, whatever it says.
    if declared and not source.encoding and not declared[1].lower().startswith(b"utf"):
        source = source.model_copy(update={"encoding": declared[1].decode()})
    return read_text(source)


def _refuse_units(file: Path, length_unit: str | None, time_unit: str | None) -> None:
    if length_unit or time_unit:
        raise InputError(
            f"{file}: has units of its own; roads.length_unit and roads.time_unit are "
            "for TNTP networks only"
        )


def _read_road_table(source: Source) -> Network:
    optional = "speed_kmh", "one_way"
    table, problems = read_columns(source, ROAD_COLUMNS, optional), Problems()
    index: dict[str, int] = {}
    ends = np.zeros((len(table), 2), dtype=np.int64)
    for side, column in enumerate(ROAD_COLUMNS[:2]):
        with problems.collect():
            ends[:, side] = [index.setdefault(node, len(index)) for node in table.labels(column)]
    length_km = numbers(table, "length_km", problems, 0, LONGEST_LINK_KM)
    speed_kmh = numbers(table, "speed_kmh", problems, 1, 300, blank=math.nan)
    one_way = flags(table, "one_way", problems, blank=False)
    problems.raise_any()
    links = ends, one_way, length_km, 60 * length_km / speed_kmh
    notes = tuple(unread_columns(table, [*ROAD_COLUMNS, *optional]))
    return Network(source.file, "table", tuple(index), *links, notes=notes)
