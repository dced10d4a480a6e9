"""Routes on streets. Towns are in metres, and cars drive at 30 km/h, so a km takes two minutes."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from grid_samples import table_grid, write
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod
from street_samples import geojson, lattice, layer, osm, packed, pbf, projected, street

from evsite.inputs.errors import InputError
from evsite.inputs.readers.roads.places import read_places
from evsite.inputs.schema.drivers import Roads

# The ring is the quicker way from a to c, and the way back is one-way.
TOWN = [
    street((0, 0), (400, 0), (400, 300), (1000, 300)),
    street((0, 0), (0, 800), (1000, 800), (1000, 300), highway="primary", maxspeed="45 mph"),
    street((400, 0), (1000, 0), (1000, 300), oneway="-1", maxspeed="DE:urban"),
    street((0, 0), (1000, 300), highway="footway"),
    street((400, 300), (0, 800), access="private"),
    street((600, 500), (700, 500)),
]
BUSES = [(0, 0), (400, 300), (1000, 300)]
FORMATS = {
    "osm": lambda file: osm(file, TOWN),
    "osm.bz2": lambda file: packed(osm(file, TOWN), "bz2"),
    "osm.gz": lambda file: packed(osm(file, TOWN), "gz"),
    "osm, zipped": lambda file: packed(osm(file, TOWN), "zip"),
    "osm from an editor": lambda file: osm(file, TOWN, sign=-1),
    "osm from Overpass": lambda file: osm(file, TOWN, nodes_last=True),
    "pbf": lambda file: pbf(file, TOWN),
    "geojson": lambda file: geojson(file, TOWN),
    "geojson.gz": lambda file: packed(geojson(file, TOWN), "gz"),
    "geojson in UTM": lambda file: geojson(file, TOWN, "urn:ogc:def:crs:EPSG::32610"),
    "gpkg in Mercator": lambda file: layer(file.with_suffix(".gpkg"), TOWN, "EPSG:3857"),
    "gpkg, renamed": lambda file: layer(file.with_suffix(".gpkg"), TOWN).rename(file),
    "shp in feet": lambda file: layer(file.with_suffix(".shp"), TOWN, "EPSG:2227"),
    "shp, zipped": lambda file: packed(layer(file.with_suffix(".shp"), TOWN), "zip"),
}


def grid_at(folder, points=BUSES):
    """Its buses a, b and c are at the points, and are the zones."""
    a, b, c = (f"{x},{y}" for x, y in projected(points))
    buses = f"bus,longitude,latitude,substation_mva\nsub,{a},9\na,{a},\nb,{b},\nc,{c},"
    return table_grid(folder, buses=buses)


def places_on(file, points=BUSES, **keys):
    return read_places(Roads(file=file, **keys), grid_at(file.parent, points), ["a", "b", "c"])


def quickest(links, points):
    """Minutes and km by networkx. A link has its points, its speed, and whether it is one-way."""
    graph, geod = nx.DiGraph(), Geod(ellps="WGS84")
    for line, speed_kmh, is_one_way in links:
        for ends in pairwise(line):
            km = geod.line_length(*projected(ends).T) / 1000
            for start, end in [ends] if is_one_way else [ends, ends[::-1]]:
                graph.add_edge(start, end, km=km, minutes=60 * km / speed_kmh)
    paths = [[nx.shortest_path(graph, a, b, "minutes") for b in points] for a in points]
    return (
        np.array([[nx.path_weight(graph, path, figure) for path in row] for row in paths])
        for figure in ("minutes", "km")
    )


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_and_projection_gives_the_routes_of_networkx(tmp_path, name):
    places = places_on(FORMATS[name](tmp_path / "town"))
    links = [(TOWN[0][0], 30, False), (TOWN[1][0], 72.42, False), (TOWN[2][0][::-1], 50, True)]
    minutes, km = quickest(links, BUSES)
    assert km[0, 2] == pytest.approx(2.3, abs=1e-3)
    assert km[2, 0] == pytest.approx(1.3, abs=1e-3)
    # Datums differ by up to a few metres.
    assert places.travel_min[:3] == pytest.approx(minutes, abs=0.01)
    assert places.distance_km[:3] == pytest.approx(km, abs=0.005)
    assert len(places.segments) == 8
    notes = " ".join(places.notes)
    assert "access 'private' (1), footway (1)" in notes
    assert "0.10 km more are dropped" in notes


@settings(max_examples=6)
@given(st.data())
def test_the_cut_changes_no_route(tmp_path, data):
    speeds = np.random.default_rng(data.draw(st.integers(0, 999))).choice([5, 30, 120], 999)
    lines = [[(x, y), (x + 500, y)] for x in range(0, 3500, 500) for y in range(0, 4000, 500)]
    lines += [[(y, x) for x, y in line] for line in lines]
    # Every other inner street is one-way, and the rest hold the town together.
    links = [
        (line, int(kmh), line[0][1] == line[1][1] and line[0][1] in (1000, 2000))
        for line, kmh in zip(lines, speeds, strict=False)
    ]
    town = [street(*line, maxspeed=f"{kmh}", oneway=f"{one}") for line, kmh, one in links]
    corner = st.sampled_from([1000, 1500, 2000])
    buses = data.draw(st.lists(st.tuples(corner, corner), min_size=3, max_size=3, unique=True))
    places = places_on(osm(tmp_path / "town", town), buses, margin_km=0)
    minutes, _ = quickest(links, buses)
    assert places.travel_min[:3] == pytest.approx(minutes, abs=0.002)
    assert len(places.segments) < len(lines) / 3


def test_a_bridge_far_past_the_margin_strands_nobody(tmp_path):
    banks = [street((x, 0), (x, 500), (x, 3000), (x, 9000)) for x in (0, 200)]
    file = osm(tmp_path / "town", [*banks, street((0, 9000), (200, 9000), bridge="yes")])
    places = places_on(file, [(0, 0), (0, 500), (200, 0)])
    assert places.distance_km[0] == pytest.approx([0, 0.5, 18.2], abs=1e-3)
    assert len(places.segments) == 4


def test_a_bus_is_tied_within_a_street_and_drives_its_tie(tmp_path):
    town = [
        street((0, 0), (2000, 0), oneway="yes"),
        street((2000, 0), (2000, 1000), (0, 1000), (0, 0)),
        street((0, 0), (700, 110), (2000, 0), highway="motorway", maxspeed="10"),
    ]
    places = places_on(osm(tmp_path / "town", town), [(500, 0), (700, 100), (1500, -300)])
    tie_km = 1.3 * np.array([0, 0.1, 0.3])
    along_km = np.array([[0, 0.2, 1], [5.8, 0, 0.8], [5, 5.2, 0]])
    km = (along_km + tie_km + tie_km[:, None]) * (along_km > 0)
    assert places.distance_km[:3] == pytest.approx(km, abs=2e-3)
    assert places.travel_min[:3] == pytest.approx(2 * km, abs=4e-3)
    assert "These are over 250 m from a street: c." in places.notes


def test_a_tie_past_streets_that_are_cut_off_is_named(tmp_path):
    town = [street((0, 0), (0, 2000)), street((200, 0), (200, 500))]
    places = places_on(osm(tmp_path / "town", town), [(0, 0), (0, 500), (200, 0)])
    assert places.distance_km[0, 2] == pytest.approx(0.26, abs=1e-3)
    assert any(note.endswith("routes may be too short: c.") for note in places.notes)


def test_an_island_keeps_its_own_streets_beside_a_larger_mainland(tmp_path):
    mainland = [street((9000, 0), (9000, 9000), (20000, 9000))]
    places = places_on(osm(tmp_path / "town", TOWN + mainland))
    assert places.distance_km[0, 1] == pytest.approx(0.7, abs=1e-3)


def test_zones_and_sites_off_the_grid_widen_the_cut(tmp_path):
    file = osm(tmp_path / "town", [*TOWN, street((1000, 300), (5000, 300), (8000, 300))])
    ((x, y),) = projected([(8000, 300)])
    nodes = write(tmp_path, "nodes.csv", f"node,longitude,latitude\nfarm,{x},{y}\n")
    zones = write(tmp_path, "zones.csv", "zone,weight\nfarm,1\n")
    places = places_on(file, nodes=nodes, zones=zones)
    assert places.distance_km[0, 2] == pytest.approx(7, abs=1e-3)
    assert places.segments[:, ::2].max() == pytest.approx(x)
    with pytest.raises(InputError, match=r"zone 'farm' has no coordinates.*roads\.nodes"):
        places_on(file, zones=zones)


def test_a_bollard_parts_a_street_but_an_open_gate_does_not(tmp_path):
    town = [street((0, 0), (100, 0), (200, 0)), street((0, 0), (0, 500), (200, 500), (200, 0))]
    buses = [(0, 0), (50, 0), (150, 0)]
    for barrier, km in (("bollard", 1.3), ("gate", 0.1)):
        file = osm(tmp_path / "town", town, {(100, 0): {"barrier": barrier}})
        assert places_on(file, buses).distance_km[1, 2] == pytest.approx(km, abs=1e-3)


MAIN, RING = [(-500, 0), (500, 0)], street((-500, 0), (-500, 500), (0, 500))
JOINED, APART = 1, 2


@pytest.mark.parametrize(
    ("lines", "km"),
    [
        ([street(MAIN[0], (0, 0), MAIN[1]), street((0, 500), (0, 0), (0, -99))], JOINED),
        ([street(*MAIN), street((0, 500), (0, 0))], JOINED),
        ([street(*MAIN), street((0, 500), (0, 1.5))], JOINED),
        ([street(*MAIN), street((0, 500), (0, -1))], JOINED),
        ([street(MAIN[0], (-1, 0)), street((0.5, 0), MAIN[1]), street((0, 500), (0, 1))], JOINED),
        ([street(MAIN[0], (0, 0), MAIN[1]), street((0, 500), (0, 0), bridge="T")], JOINED),
        ([street(*MAIN), street((0, 500), (0, 4))], APART),
        ([street(*MAIN), street((0, 500), (0, -99))], APART),
        ([street(*MAIN, layer="1"), street((0, 500), (0, 0))], APART),
        ([street(MAIN[0], (0, 0), MAIN[1]), street((0, 500), (0, 0), (0, -9), layer="1")], APART),
        (
            [
                street(MAIN[0], (0, 0), MAIN[1], F_ZLEV="0", T_ZLEV="0"),
                street((0, 500), (0, 0), F_ZLEV="0", T_ZLEV="1"),
                street((0, 0), (0, -99), F_ZLEV="1", T_ZLEV="0"),
            ],
            APART,
        ),
    ],
)
def test_where_the_lines_of_a_layer_meet(tmp_path, lines, km):
    places = places_on(geojson(tmp_path / "town", [RING, *lines]), [(0, 500), *MAIN])
    assert places.distance_km[0, 2] == pytest.approx(km, abs=0.003)


def test_lines_that_only_cross_are_refused(tmp_path):
    lines = [[(-50, at), (1050, at)] for at in range(0, 1001, 200)]
    town = [street(*line) for line in lines]
    town += [street(*(at[::-1] for at in line)) for line in lines]
    with pytest.raises(InputError, match=r"fall apart.* 8% of their length"):
        places_on(geojson(tmp_path / "town", town))


def test_streets_elsewhere_are_refused_with_where_each_lies(tmp_path):
    file = osm(tmp_path / "town", TOWN)
    with pytest.raises(InputError) as error:
        places_on(file, [(x + 9000, y) for x, y in BUSES])
    assert "they lie at longitude -122.3000 to -122.2886, latitude 37.8000" in str(error.value)
    assert "the grid at longitude -122.1978 to -122.186" in str(error.value)
    with pytest.raises(InputError, match=r"town: c: up to 8\.0 km from the nearest street"):
        places_on(file, [*BUSES[:2], (9000, 300)])
    with pytest.raises(InputError, match=r"streets lie at.* x 0 to 6 km.* as grid\.crs"):
        read_places(Roads(file=file), table_grid(tmp_path), ["a"])


def test_swapped_axes_are_named(tmp_path):
    text = '{"type": "LineString", "coordinates": [[48, 8], [48, 8.06]]}'
    buses = "bus,longitude,latitude,substation_mva\nsub,8,48,9\na,8.03,48,\nb,8,48,\nc,8.06,48,"
    with pytest.raises(InputError, match="longitude and latitude swapped"):
        read_places(Roads(file=write(tmp_path, "t", text)), table_grid(tmp_path, buses=buses), [])


def test_only_the_grids_surroundings_are_kept_of_a_city(tmp_path):
    places = places_on(pbf(tmp_path / "city", list(lattice(25, 400))), margin_km=0.5)
    assert places.travel_min.shape == (6, 3)
    east, north = projected([(1700, 1000)])[0]
    assert (places.segments.reshape(-1, 2) < [east, north]).all()
    assert len(places.segments) > 50
