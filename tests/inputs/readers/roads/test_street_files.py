"""What is read from a file of streets, and what is refused."""

import json
import math
import sqlite3
import sys
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from grid_samples import write
from street_samples import geojson, layer, osm, packed, pbf, projected, street

from evsite.inputs.errors import InputError
from evsite.inputs.readers.roads.formats import describe_streets, is_streets, read_file
from evsite.inputs.readers.roads.streets.tags import BACKWARD, BOTH, FORWARD, Tally
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.drivers import Roads

LANE = [street((0, 0), (1000, 0))]


def read(file, sheet=None, **keys):
    return read_file(Source(file=file, sheet=sheet), Roads(**keys))


def side_by_side(folder, *columns):
    """Streets that are drawn eastwards, one for each dict of columns."""
    streets = [([(0, 100 * k), (500, 100 * k)], one) for k, one in enumerate(columns)]
    return geojson(folder / "town", streets)


def tags_of(text):
    return {"highway": "residential"} | dict(tag.split("=") for tag in text.split(",") if tag)


def test_which_ways_cars_may_use():
    closed = ["highway=cycleway", "highway=track", "highway=construction", "area=yes", "access=no"]
    closed += ["highway=service,service=parking_aisle", "motor_vehicle=agricultural", "vehicle=no"]
    closed += ["access=yes,motorcar=no", "oneway=reversible", "highway=footway,access=yes"]
    allowed = ["", "access=no,motor_vehicle=yes", "access=destination", "highway=living_street"]
    allowed += ["highway=service,service=alley", "highway=track,motorcar=yes"]
    assert [text for text in closed + allowed if Tally().use_of(tags_of(text))] == allowed


def test_directions_and_speeds_of_tags():
    directions = {"": BOTH, "oneway=yes": FORWARD, "oneway=-1": BACKWARD}
    directions |= {"junction=roundabout": FORWARD, "highway=motorway": FORWARD}
    directions |= {"highway=motorway,oneway=no": BOTH, "oneway=yes,oneway:motorcar=no": BOTH}
    assert {text: Tally().use_of(tags_of(text)).direction for text in directions} == directions
    speeds = {"maxspeed=25 mph": 40.2336, "maxspeed=50;30": 30, "maxspeed=de:zone:30": 30}
    speeds |= {"maxspeed=walk": 7, "maxspeed:type=gb:zone20": 32.18688, "maxspeed:forward=70": 70}
    speeds |= {"maxspeed=60,source:maxspeed=de:urban": 60, "maxspeed=signals": math.nan}
    tally = Tally()
    found = {text: tally.use_of(tags_of(text)).speed_kmh for text in speeds}
    assert found == pytest.approx(speeds, nan_ok=True)
    assert "speed 'signals' (1)" in tally.notes()[0]


@pytest.mark.parametrize(
    ("column", "values", "ways"),
    [
        ("oneway", ["B", "F", "T"], "=><"),
        ("ONE_WAY", ["FT", "TF", None, "N"], "><="),
        ("OneWay", ["FT", "TF", "N"], "><="),
        ("oneway", ["T", "F"], ">="),
        ("oneway", [True, False, None], ">=="),
        ("oneway", [1, 0, -1, None], ">=<="),
        ("oneway", [True, "yes", "no", -1], ">>=<"),
        ("TrafDir", ["W", "A", "T", "P"], "><="),
        ("other_tags", ['"lanes"=>"2","oneway"=>"-1"', None], "<="),
    ],
)
def test_columns_of_one_way_streets(tmp_path, column, values, ways):
    streets = read(side_by_side(tmp_path, *({column: value} for value in values)))
    start, end = streets.tips
    signs = np.where(streets.one_way, np.where(start[:, 0] < end[:, 0], ">", "<"), "=")
    assert "".join(signs) == ways


def test_columns_of_classes_and_speeds(tmp_path):
    classes = ["primary", "steps", "unknown", "track_grade2", None]
    file = side_by_side(tmp_path, *({"fclass": one, "maxspeed": 0} for one in classes))
    assert read(file).line.tolist() == [0, 2]
    assert np.isnan(read(file).speed_kmh).all()
    file = side_by_side(tmp_path, {"MTFCC": "S1100"}, {"MTFCC": "S1400"}, {"MTFCC": "S1710"})
    assert read(file).may_stop.tolist() == [False, True]
    file = side_by_side(tmp_path, {"SPEED_LIMIT": 25, "type": "St"}, {"SPEED_LIMIT": None})
    assert read(file).speed_kmh == pytest.approx([25, math.nan], nan_ok=True)
    assert any('roads.speed_unit = "mph"' in note for note in read(file).notes)
    assert read(file, speed_unit="mph").speed_kmh[0] == pytest.approx(40.2336)
    file = side_by_side(tmp_path, {"highway": ["primary", "road"], "maxspeed": ["50", "30 mph"]})
    assert read(file).speed_kmh == pytest.approx([48.28032])


def test_parts_heights_and_other_shapes(tmp_path):
    a, b, c = ([*point, 5] for point in projected([(0, 0), (300, 0), (300, 400)]).tolist())
    others = [
        {"type": "Point", "coordinates": a},
        {"type": "Polygon", "coordinates": [[a, b, c, a]]},
    ]
    shapes = [
        {"type": "MultiLineString", "coordinates": [[a, b], [b, b, c]]},
        {
            "type": "GeometryCollection",
            "geometries": [*others, {"type": "LineString", "coordinates": [c, a]}],
        },
        *others,
        None,
    ]
    features = [{"type": "Feature", "geometry": shape, "properties": None} for shape in shapes]
    file = tmp_path / "town"
    file.write_text(json.dumps({"features": features, "type": "FeatureCollection"}), "utf-16")
    streets = read(file)
    assert streets.length_km == pytest.approx([0.3, 0.4, 0.5])
    assert "Features that are no lines, or are damaged, are left out: 3." in streets.notes


def test_a_way_with_missing_nodes_is_cut_and_not_bridged(tmp_path):
    file = osm(tmp_path / "town", [street(*((x, 0) for x in range(0, 500, 100)))])
    file.write_text(file.read_text().replace('<node id="3"', '<node id="33"'))
    assert read(file).length_km == pytest.approx([0.1, 0.1], abs=1e-4)
    assert "lacks nodes" in read(file).notes[0]


def test_ways_that_hold_their_own_points(tmp_path):
    nodes = '<nd ref="1" lat="0" lon="10"/><nd ref="2" lat="0" lon="10.01"/>'
    text = f'<osm version="0.6"><way id="1">{nodes}<tag k="highway" v="road"/></way></osm>'
    assert read(write(tmp_path, "town", text)).length_km == pytest.approx([1.113195])


def test_a_missing_projection_is_asked_for(tmp_path):
    file = layer(tmp_path / "town.shp", LANE, "EPSG:2227")
    file.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"town\.shp: .*states no projection.*roads\.crs"):
        read(file)
    assert read(file, crs="EPSG:2227").length_km == pytest.approx([1])
    with pytest.raises(InputError, match="roads: crs: 'EPSG:1' is not a known projection"):
        read(file, crs="EPSG:1")
    with pytest.raises(InputError, match="are not those of WGS 84"):
        read(file, crs="EPSG:4326")
    with pytest.raises(InputError, match="is no GIS layer"):
        read(osm(tmp_path / "town", LANE), crs="EPSG:2227")


def test_a_shapefiles_parts_are_found_in_any_letter_case(tmp_path):
    file = layer(tmp_path / "town.shp", LANE, "EPSG:2227")
    file.with_suffix(".prj").rename(tmp_path / "TOWN.PRJ")
    assert read(file).length_km == pytest.approx([1])
    file.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"needs town\.dbf beside it"):
        read(file)


def test_the_layer_of_streets_is_chosen_or_asked_for(tmp_path):
    package, longer = tmp_path / "town.gpkg", [street((0, 0), (2000, 0))]
    for name in ("canals", "railroads"):
        layer(package, longer, layer=name)
        layer(tmp_path / f"{name}.shp", longer)
    with pytest.raises(InputError, match=r"several layers of lines: canals, railroads.*`sheet`"):
        read(package)
    layer(package, LANE, layer="roads")
    for file in (package, packed(layer(tmp_path / "roads.shp", LANE), "zip")):
        assert read(file).length_km == pytest.approx([1])
        assert read(file, "canals").length_km == pytest.approx([2])
        with pytest.raises(InputError, match="did you mean 'canals'"):
            read(file, "canal")


@pytest.mark.parametrize("writer", [osm, pbf, geojson, layer])
def test_a_file_that_is_cut_short_is_refused_by_name(tmp_path, writer):
    file = writer(tmp_path / "town.gpkg", [street((0, y), (99, y)) for y in range(0, 900, 9)])
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=r"town\.gpkg: .*not (a )?valid") as error:
        read(file)
    assert "evsite-" not in str(error.value)


def test_a_file_with_nothing_for_cars_says_what_it_has(tmp_path):
    for writer in (osm, geojson):
        with pytest.raises(InputError, match=r"no street that cars may use.* footway \(1\)"):
            read(writer(tmp_path / "town", [street((0, 0), (9, 9), highway="footway")]))


@pytest.mark.parametrize(("writer", "library"), [(osm, "osmium"), (geojson, "pyogrio")])
def test_the_extra_is_named(tmp_path, monkeypatch, writer, library):
    file = writer(tmp_path / "town", LANE)
    monkeypatch.setitem(sys.modules, library, None)
    assert is_streets(file)
    with pytest.raises(InputError, match="needs the extra `streets`"):
        read(file)


def test_a_link_to_a_projection_is_not_followed(tmp_path):
    asked = []

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/"
        link = json.dumps({"type": "link", "properties": {"href": url, "url": url}})
        file = geojson(tmp_path / "town", LANE)
        rest = file.read_text()[1:]
        try:
            for key in ("CRS", r"\u0063rs"):
                assert len(read(write(tmp_path, "town", f'{{"{key}": {link}, {rest}')).ends) == 1
            with pytest.raises(InputError, match="a link, which is not followed"):
                read(write(tmp_path, "town", f'{{"crs": {link}, {rest}'))
        finally:
            server.shutdown()
    assert not asked


def test_no_other_file_is_drawn_on(tmp_path):
    other = geojson(tmp_path / "other.geojson", [street((0, 0), (5, 0))])
    vrt = f"<OGRVRTDataSource><OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource>"
    vrt += "</OGRVRTLayer></OGRVRTDataSource>"
    assert not is_streets(write(tmp_path, "town.vrt", vrt))
    named = geojson(tmp_path / "other.zip!town.vrt", [street((0, 0), (1000, 0), name=vrt)])
    assert read(named).length_km == pytest.approx([1])
    with pytest.raises(InputError, match="names another file"):
        read(named, crs=f"+proj=longlat +nadgrids={other}")
    package = layer(tmp_path / "town.gpkg", LANE)
    with closing(sqlite3.connect(package)) as database:
        database.executescript(
            "CREATE VIEW seen AS SELECT * FROM town;"
            "UPDATE gpkg_geometry_columns SET table_name = 'seen';"
        )
    with pytest.raises(InputError, match="layer seen: is a view"):
        read(package)


def test_the_publishers_streets(shared):
    city = describe_streets(Source(file=shared / "town/potrero/streets.geojson.gz"))
    assert (city["format"], city["nodes"], city["one_way_links"]) == ("GeoJSON", 7350, 0)
    assert "Nodes that cannot both reach the main network and be reached: 56." in city["notes"]
    oakland = read(shared / "town/streets/west_oakland.osm.bz2")
    assert len(set(oakland.line)) == 19
    assert "footway (7), parking_aisle (3), access 'private' (1), cycleway (1)" in oakland.notes[0]
