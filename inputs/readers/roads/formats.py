"""Road networks, their nodes and their zones, each from whichever format it comes in."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.files.columns import COORDINATES, coordinates, flags, numbers, repeats
from evsite.inputs.readers.files.sheets import is_text
from evsite.inputs.readers.files.tables import read_columns, unread_columns
from evsite.inputs.readers.files.text import read_bytes, read_text
from evsite.inputs.readers.roads import graphml, tntp
from evsite.inputs.readers.roads.network import LONGEST_LINK_KM, Network
from evsite.inputs.schema.base import Source
from evsite.inputs.types.geometry import are_degrees

ROAD_COLUMNS = ("from_bus", "to_bus", "length_km")
_OSMNX = "make a graph of it with OSMnx's graph_from_xml, and save that with save_graphml"
_TABLE = "write its links as a table of from_bus, to_bus and length_km, or as GraphML from OSMnx"
# Formats that are not read: what marks the start of each, and the way out.
OTHER_FORMATS = {
    "OpenStreetMap XML": (rb"\W*(?:<\?xml[^>]*>\s*)?<osm\b", _OSMNX),
    "OpenStreetMap PBF": (rb".{6}OSMHeader", f"convert it to XML with osmium, {_OSMNX}"),
    "GeoJSON": (rb"\W*\{.*[^\\]\"type\"\s*:\s*\"(?:Multi)?LineString\"", _TABLE),
    "a shapefile": (rb"\0\0\x27\x0a\0{20}", _TABLE),
    "a GeoPackage": (rb"SQLite format 3.{53}GP", _TABLE),
    "KML": (rb"\W*(?:<\?xml[^>]*>\s*)?<kml\b", _TABLE),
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


def read_network(
    source: Source, length_unit: str | None = None, time_unit: str | None = None
) -> Network:
    text = text_of(source)
    if (kind := tntp.kind_of(text)) == "network":
        return tntp.read_network(source.file, text, length_unit, time_unit)
    if kind:
        key = "roads.zones" if kind == "trips" else "roads.nodes"
        raise InputError(f"{source.file}: holds TNTP {kind}, not a network; give it as {key}")
    if length_unit or time_unit:
        raise InputError(
            f"{source.file}: has units of its own; roads.length_unit and roads.time_unit are "
            "for TNTP networks only"
        )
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
