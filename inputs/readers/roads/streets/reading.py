"""Streets from a file of any of their formats."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from evsite.inputs.readers.roads.streets import columns, kinds
from evsite.inputs.readers.roads.streets.copies import copy_into
from evsite.inputs.readers.roads.streets.degrees import in_degrees
from evsite.inputs.readers.roads.streets.joining import join
from evsite.inputs.readers.roads.streets.kinds import Kind
from evsite.inputs.readers.roads.streets.layers import Layer, read_layer
from evsite.inputs.readers.roads.streets.osm import read_osm
from evsite.inputs.readers.roads.streets.shapes import Lines, Streets, no_streets
from evsite.inputs.schema.base import Source

OSM = (kinds.OSM_XML, kinds.OSM_PBF)


def read_streets(
    source: Source, kind: Kind, crs: str | None = None, speed_unit: str | None = None
) -> Streets:
    """All that cars may use. `crs` and `speed_unit` are for a GIS file."""
    kinds.require(source.file, kind.format)
    if kind in (*(Kind(kinds.OSM_XML, one) for one in ("", "gz", "bz2")), Kind(kinds.OSM_PBF)):
        return read_osm(source.file, kind, source.file)
    with TemporaryDirectory(prefix="evsite-") as folder:
        copy, kind, notes = copy_into(Path(folder), source, kind)
        kinds.require(source.file, kind.format)
        if kind.format in OSM:
            return read_osm(source.file, Kind(kind.format), copy)
        layer = read_layer(source, kind.format, copy)
    layer.notes[:0] = notes
    return _from_layer(source.file, kind.format, layer, crs, speed_unit)


def _from_layer(
    file: Path, format_: str, layer: Layer, crs: str | None, speed_unit: str | None
) -> Streets:
    features, of_line = np.unique(layer.feature, return_inverse=True)
    fields = {name: values[features] for name, values in layer.fields.items()}
    uses, levels, on_columns = columns.read_uses(fields, len(features), speed_unit)
    xy, on_projection = in_degrees(file, layer.xy, layer.crs, crs)
    notes = [*layer.notes, *on_projection, *on_columns]
    is_open = ~np.isnan(uses[of_line[layer.line], 0])
    if not is_open.any():
        raise no_streets(file, notes)
    lines = Lines(xy[is_open], layer.line[is_open], uses[of_line])
    lines, node, on_joins = join(lines, levels[of_line])
    return Streets.of(file, format_, lines, node, [*notes, *on_joins])
