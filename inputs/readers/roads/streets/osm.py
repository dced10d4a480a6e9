"""Raw OpenStreetMap files, read with osmium. Ways meet only where they share a node."""

from array import array
from pathlib import Path
from typing import Any

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.limits import MAX_ROAD_NODES
from evsite.inputs.readers.roads.streets import tags
from evsite.inputs.readers.roads.streets.kinds import OSM_PBF, Kind
from evsite.inputs.readers.roads.streets.shapes import Lines, Streets

UNITS_PER_DEGREE = 1e7
MOST_POINTS = 20 * MAX_ROAD_NODES
_KEYS = frozenset(tags.KEYS)


def read_osm(file: Path, kind: Kind, unpacked: Path) -> Streets:
    """`unpacked` is the file itself, unless that is a zip archive."""
    import osmium

    suffix = f".{kind.packing}" * (kind.packing in ("gz", "bz2"))
    # osmium would fetch a name that starts like a URL, and take "-" for standard input.
    opened = osmium.io.File(
        str(unpacked.resolve()), "pbf" if kind.format == OSM_PBF else f"osm{suffix}"
    )
    tally = tags.Tally()
    try:
        locations, barriers = _read_nodes(opened)
        ids, lines = _read_ways(file, opened, locations, tally)
        if len(ids) and np.isnan(lines.xy).all():  # the ways may hold their own points
            ids, lines = _read_ways(file, opened, None, tally := tags.Tally())
        if (is_drawn := ids < 0).any():
            lines.xy[is_drawn] = _drawn_points(opened, ids[is_drawn])
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(f"{file}: is not valid {kind.format}: {str(error)[:200]}") from None
    notes = tally.notes()
    node = np.unique(ids, return_inverse=True)[1]
    if (is_missing := np.isnan(lines.xy[:, 0])).any():
        ways = len(np.unique(lines.line[is_missing]))
        notes.append(f"Ways that are cut short, since the file lacks nodes of theirs: {ways:,}.")
    if (is_barred := np.isin(ids, barriers)).any():
        count = len(np.unique(ids[is_barred]))
        notes.append(f"Barriers that no route passes, such as bollards: {count:,}.")
    node[is_missing] = -1
    return Streets.of(file, kind.format, *_parted(lines, node, np.flatnonzero(is_barred)), notes)


def _read_nodes(opened: Any) -> tuple[Any, list[int]]:
    """In a pass of their own, since Overpass writes the ways first."""
    import osmium

    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    nodes = osmium.FileProcessor(opened, osmium.osm.NODE).with_filter(locations)
    nodes.with_filter(osmium.filter.KeyFilter("barrier"))
    return locations, [node.id for node in nodes if tags.stops_cars(dict(node.tags))]


def _read_ways(file: Path, opened: Any, locations: Any, tally: tags.Tally) -> tuple[Ints, Lines]:
    """The id of each point's node, and the lines."""
    import osmium

    ways = osmium.FileProcessor(opened, osmium.osm.WAY)
    ways.with_filter(osmium.filter.KeyFilter("highway"))
    if locations:
        ways.with_filter(locations)
    points, sizes, uses = array("q"), array("q"), array("d")
    for way in ways:
        known = {key: value.strip().lower() for key, value in way.tags if key in _KEYS}
        if way.visible and (use := tally.use_of(known)):
            for node in way.nodes:
                location = node.location
                points.extend((node.ref, location.x, location.y))
            sizes.append(len(way.nodes))
            uses.extend(use)
        if len(points) > 3 * MOST_POINTS:
            raise InputError(
                f"{file}: its streets have over {MOST_POINTS:,} points; cut out the town first, "
                "as with `osmium extract`"
            )
    table = np.asarray(points).reshape(-1, 3)
    xy = table[:, 1:] / UNITS_PER_DEGREE
    xy[(np.abs(xy) > [180, 90]).any(axis=1)] = np.nan
    line = np.repeat(np.arange(len(sizes)), sizes)
    return table[:, 0].copy(), Lines(xy, line, np.asarray(uses).reshape(-1, len(tags.Use._fields)))


def _drawn_points(opened: Any, ids: Ints) -> Floats:
    """Of nodes that an editor has added. Their ids are negative, and osmium keeps none such."""
    import osmium

    nodes = osmium.FileProcessor(opened, osmium.osm.NODE)
    found = {node.id: (node.lon, node.lat) for node in nodes if node.id < 0}
    return np.array([found.get(one, (np.nan, np.nan)) for one in ids.tolist()])


def _parted(lines: Lines, node: Ints, barred: Ints) -> tuple[Lines, Ints]:
    """Each street that reaches a barrier ends there, at a node of its own."""
    if not len(barred):
        return lines, node
    barred = barred[node[barred] >= 0]
    fresh = node.max() + 1 + np.arange(2 * len(barred)).reshape(2, -1)
    node[barred] = fresh[0]
    added = np.column_stack([fresh[1], np.full(len(barred), -1)]).ravel()
    twice = np.repeat(barred, 2)
    rows = np.insert(np.arange(len(node)), twice, twice)
    return Lines(lines.xy[rows], lines.line[rows], lines.uses), np.insert(node, twice, added)
