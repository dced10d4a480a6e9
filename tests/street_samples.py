"""Towns laid out in metres, and each format that streets come in.

A street is a list of points and a dict of OpenStreetMap's tags.
"""

import bz2
import gzip
import json
import struct
import zipfile
from functools import cache
from xml.sax.saxutils import quoteattr

import numpy as np
from pyproj import Transformer

# True to scale at its origin, so that a metre here is one on the ground.
METRES = "+proj=tmerc +lat_0=37.8 +lon_0=-122.3 +ellps=WGS84"
DEGREES = "EPSG:4326"


@cache
def _transformer(crs):
    return Transformer.from_crs(METRES, crs, always_xy=True)


def projected(points, crs=DEGREES):
    return np.column_stack(_transformer(crs).transform(*np.array(points, dtype=float).T))


def street(*points, highway="residential", **tags):
    return list(points), {"highway": highway, **tags}


def lattice(side, block_m=100):
    """Bent streets between `side` by `side` junctions. Some are one-way, fast, or for walkers."""
    for row in range(side):
        tags = {"highway": "primary", "maxspeed": "50"} if row % 10 == 0 else {}
        tags |= {"oneway": "yes" if row % 8 == 3 else "-1"} if row % 4 == 3 else {}
        for step in range(side - 1):
            x, y = step * block_m, row * block_m
            bent = [(x + k * block_m / 4, y + 3 * (k % 2)) for k in range(5)]
            yield street(*bent, **tags)
            yield street(*((b, a) for a, b in bent), **tags)
            if step % 3 == 0:
                yield street((x, y), (x + block_m / 2, y + block_m / 2), highway="footway")


def _in(crs, streets):
    ends = np.cumsum([len(points) for points, _ in streets])
    return np.split(projected([at for points, _ in streets for at in points], crs), ends[:-1])


def osm(file, streets, node_tags=None, *, sign=1, nodes_last=False):
    def tagged(tags):
        return "".join(f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items())

    points = dict.fromkeys(at for line, _ in streets for at in line)
    ids = {at: sign * (number + 1) for number, at in enumerate(points)}
    nodes = [
        f'<node id="{ids[at]}" lon="{x:.7f}" lat="{y:.7f}">'
        f"{tagged((node_tags or {}).get(at, {}))}</node>\n"
        for at, (x, y) in zip(ids, projected(list(ids)).tolist(), strict=True)
    ]
    ways = [
        f'<way id="{number + 1}">'
        + "".join(f'<nd ref="{ids[at]}"/>' for at in line)
        + f"{tagged(tags)}</way>\n"
        for number, (line, tags) in enumerate(streets)
    ]
    body = "".join(ways + nodes[::-1] if nodes_last else nodes + ways)
    file.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}</osm>\n', "utf-8")
    return file


def pbf(file, streets):
    import osmium

    xml = osm(file.with_name(f"{file.name}.osm"), streets)
    with osmium.SimpleWriter(osmium.io.File(str(file), "pbf")) as writer:
        osmium.apply(str(xml), writer)
    xml.unlink()
    return file


def geojson(file, streets, crs=DEGREES):
    features = [
        {
            "type": "Feature",
            "properties": tags,
            "geometry": {"type": "LineString", "coordinates": xy.round(8).tolist()},
        }
        for (_, tags), xy in zip(streets, _in(crs, streets), strict=True)
    ]
    named = {} if crs == DEGREES else {"crs": {"type": "name", "properties": {"name": crs}}}
    file.write_text(json.dumps({"type": "FeatureCollection", **named, "features": features}))
    return file


def layer(file, streets, crs=DEGREES, **options):
    """A GeoPackage or a shapefile, by the file's suffix."""
    from pyogrio import raw

    shapes = [struct.pack("<BII", 1, 2, len(xy)) + xy.tobytes() for xy in _in(crs, streets)]
    keys = sorted({key for _, tags in streets for key in tags})
    columns = [np.array([tags.get(key) for _, tags in streets], dtype=object) for key in keys]
    options |= {"geometry_type": "LineString", "crs": crs}
    raw.write(file, np.array(shapes, dtype=object), columns, keys, **options)
    return file


def packed(file, packing):
    """A zip archive takes every shapefile of the folder."""
    target = file.with_name(f"{file.name}.{packing}")
    if packing == "zip":
        with zipfile.ZipFile(target, "w") as archive:
            for part in {file, *file.parent.glob("*.sh[px]"), *file.parent.glob("*.[dp][br][fj]")}:
                archive.write(part, f"town/{part.name}")
    else:
        target.write_bytes({"gz": gzip, "bz2": bz2}[packing].compress(file.read_bytes()))
    return target
