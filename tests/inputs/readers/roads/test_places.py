import math
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
from grid_samples import damaged, table_grid, write
from hypothesis import given
from hypothesis import strategies as st

from evsite.inputs.errors import InputError
from evsite.inputs.readers.roads.places import read_places
from evsite.inputs.schema.drivers import Roads

# From a, the longer way round through b is the quicker to c. Nothing leads out of c.
TABLE = "from_bus,to_bus,length_km,speed_kmh,one_way\na,b,4,120,\nb,c,5,100,1\na,c,3,,yes\n"
NETWORK = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 4
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 5
<END OF METADATA>

~ from to capacity Length (miles) Free Flow Time (min) ;
\t1\t2\t99\t1\t1\t0.15\t4\t0\t0\t1\t;
\t2\t4\t99\t1\t1\t0.15\t4\t0\t0\t1\t;
\t1\t3\t99\t2\t0\t0.15\t4\t0\t0\t1\t;
\t3\t4\t99\t3\t7\t0.15\t4\t0\t0\t1\t;
\t4\t2\t99\t1\t2\t0.15\t4\t0\t0\t1;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 40.0
<END OF METADATA>
Origin 1
    1 : 0.0;    2 : 30.0;
Origin 2
    1 : 10.0;
"""
NODES = "Node\tX\tY\t;\n1\t8.03\t48\t;\n2\t8.03\t48.03\t;\n3\t8.06\t48\t;\n4\t8.06\t48.03\t;\n"
GRAPHML = """<?xml version='1.0' encoding='utf-8'?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="graph" attr.name="crs" attr.type="string"/>
<key id="d1" for="node" attr.name="y" attr.type="string"/>
<key id="d2" for="node" attr.name="x" attr.type="string"/>
<key id="d3" for="edge" attr.name="length" attr.type="string"/>
<key id="d4" for="edge" attr.name="maxspeed" attr.type="string"/>
<key id="d5" for="edge" attr.name="travel_time" attr.type="string"/>
<graph edgedefault="directed">
<node id="71"><data key="d1">48.001</data><data key="d2">8.03</data></node>
<node id="72"><data key="d1">48.03</data><data key="d2">8.031</data></node>
<node id="73"><data key="d1">48.0</data><data key="d2">8.06</data></node>
<edge source="71" target="72" id="0"><data key="d3">4000</data>
  <data key="d4">['40', '80']</data></edge>
<edge source="72" target="73" id="0"><data key="d3">1609.344</data>
  <data key="d4">30 mph</data></edge>
<edge source="72" target="73" id="1"><data key="d3">1000</data><data key="d5">600</data></edge>
<edge source="73" target="71" id="0"><data key="d3">2500</data><data key="d4">DE:urban</data></edge>
<data key="d0">epsg:4326</data>
</graph></graphml>
"""
ON_THE_GLOBE = (
    "bus,longitude,latitude,substation_mva\nsub,8,48,9\na,8.03,48,\nb,8.03,48.03,\nc,8.06,48,"
)


@pytest.fixture
def grid(tmp_path):
    return table_grid(tmp_path)


@pytest.fixture
def globe(tmp_path):
    return table_grid(tmp_path, buses=ON_THE_GLOBE)


@pytest.fixture
def roads(tmp_path):
    return lambda **texts: Roads(**{key: write(tmp_path, key, text) for key, text in texts.items()})


def test_the_quickest_route_is_not_the_shortest(grid, roads):
    places = read_places(roads(file=TABLE), grid, ["c", "a"])
    assert places.zones == ("a", "b", "c")
    assert places.weights.tolist() == [[0.25, 0.75, 0], [0, 0.5, 0.5]]
    assert places.home_bus.tolist() == [1, 2, 3]
    assert places.travel_min.tolist() == [[5, 0], [3, 2], [0, math.inf], [0, math.inf], [5, 0]]
    assert places.distance_km[0].tolist() == [9, 0]
    assert [3, 0, 3, 4] in places.segments.tolist()


def test_a_zone_that_reaches_no_site_gets_a_note(grid, roads):
    assert "stranded: c." in " ".join(read_places(roads(file=TABLE), grid, ["a"]).notes)
    assert read_places(roads(file=TABLE), grid, []).travel_min.shape == (3, 0)


def test_routes_equal_networkx(grid, roads):
    random, graph = np.random.default_rng(3), nx.MultiDiGraph()
    text = "from_bus,to_bus,length_km,speed_kmh,one_way\n"
    for start, end in random.integers(60, size=(130, 2)).astype(str):
        km, kmh, one_way = random.uniform(0, 5), random.uniform(10, 90), random.integers(2)
        text += f"{start},{end},{km},{kmh},{one_way}\n"
        graph.add_edges_from([(start, end), (end, start)][: 2 - one_way], t=60 * km / kmh, km=km)
    nodes = [str(node) for node in graph]
    zones = "zone,weight\n" + "".join(f"{node},1\n" for node in nodes)
    places = read_places(roads(file=text, zones=zones), grid, nodes[:5])
    for row, zone in enumerate(nodes):
        minutes, paths = nx.single_source_dijkstra(graph, zone, weight="t")
        for column, site in enumerate(nodes[:5]):
            assert places.travel_min[row, column] == pytest.approx(minutes.get(site, math.inf))
            steps = nx.utils.pairwise(paths.get(site, []))
            km = sum(min(graph[a][b].values(), key=lambda way: way["t"])["km"] for a, b in steps)
            assert places.distance_km[row, column] == pytest.approx(
                km if site in paths else math.inf
            )


def test_with_no_file_routes_are_straight_lines(grid, globe):
    places = read_places(Roads(detour_factor=1.2), grid, ["sub"])
    assert places.distance_km[:, 0] == pytest.approx([3.6, 6, 7.2, 0])
    assert places.travel_min[1, 0] == pytest.approx(12)
    # A degree of latitude is 111.2 km.
    places = read_places(Roads(detour_factor=1), globe, ["b"])
    assert places.distance_km[0, 0] == pytest.approx(0.03 * 111.2, rel=1e-3)


def test_with_no_file_and_no_coordinates_there_are_no_roads(tmp_path):
    grid = table_grid(tmp_path, buses="bus,substation_mva\nsub,9\na,\nb,\nc,\n")
    with pytest.raises(InputError, match="no coordinates"):
        read_places(Roads(), grid, ["a"])


def test_tntp_routes_do_not_pass_through_zones(globe, roads):
    places = read_places(roads(file=NETWORK, zones=TRIPS, nodes=NODES), globe, ["4", "2", "c"])
    assert places.weights.tolist() == [[0.75, 0.25]] * 2
    assert places.travel_min[:3].tolist() == [[7, 1, 0], [1, 0, math.inf], [0, 2, math.inf]]
    assert places.distance_km[0, 0] == pytest.approx(5 * 1.609344)
    assert places.home_bus.tolist() == [1, 2]


def test_buses_are_tied_to_the_nearest_graphml_node(globe, roads):
    places = read_places(roads(file=GRAPHML), globe, ["c", "71"])
    assert places.travel_min[:3] == pytest.approx(np.array([[6, 0], [2, 7], [0, 5]]))
    assert "tied to the nearest node" in " ".join(places.notes)
    assert len(places.segments) == 3


def test_a_list_of_speeds_gives_their_mean(globe, roads):
    text = (
        GRAPHML.replace("maxspeed", "speed_kph").replace("30 mph", "30").replace("DE:urban", "30")
    )
    assert read_places(roads(file=text), globe, ["b"]).travel_min[0, 0] == pytest.approx(4)


def test_a_site_names_a_node_only_in_its_node_column(globe, roads):
    """The node that is called `a` lies at bus c."""
    text = GRAPHML.replace('"73"', '"a"')
    places = read_places(roads(file=text), globe, ["a", "a"], ["a", "b"])
    assert places.travel_min[0] == pytest.approx([0, 6])


def test_tables_with_the_latitude_first_are_refused(tmp_path, globe, roads):
    buses = "bus,latitude,longitude,substation_mva\nsub,8,58,9\na,8.05,58,\nb,8.115,58,\nc,8,58,"
    with pytest.raises(InputError, match="only if they are swapped"):
        table_grid(tmp_path, buses=buses)
    with pytest.raises(InputError, match="only if the two columns are swapped"):
        read_places(roads(nodes="node,latitude,longitude\nn,8.03,48\n"), globe, ["n"])


def test_a_unit_may_follow_any_kind_of_space(globe, roads):
    network = NETWORK.replace("Length (miles)", "Length\xa0( miles )")
    places = read_places(roads(file=network, zones=TRIPS), globe, ["2"])
    assert places.distance_km[0, 0] == pytest.approx(1.609344)
    places = read_places(roads(file=GRAPHML.replace("30 mph", "30\xa0mph")), globe, ["c"])
    assert places.travel_min[1, 0] == pytest.approx(2)


def test_graphml_is_read_in_the_encoding_that_it_declares(globe, tmp_path):
    text = GRAPHML.replace("utf-8", "windows-1251").replace("DE:urban", "улица 5")
    (tmp_path / "roads.xml").write_bytes(text.encode("cp1251"))
    assert read_places(Roads(file=tmp_path / "roads.xml"), globe, ["a"]).travel_min[2, 0] == 5


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"file": TABLE.replace(",c,", ",d,")}, "bus 'c', a zone for its load, is not a node"),
        ({"file": TABLE, "zones": "zone,weight,bus\na,1,z\n"}, "line 2: bus: 'z' is not in the"),
        ({"file": TABLE, "zones": "zone,weight\na,0\n"}, "no zone has a weight"),
        ({"file": TABLE.replace("kmh", "kph")}, "did you mean 'speed_kmh'"),
        ({"file": TRIPS}, "give it as roads.zones"),
        ({"file": NETWORK.replace("LINKS> 5", "LINKS> 6")}, "says 6, but there are 5"),
        ({"file": NETWORK.replace("\t3\t7", "\t3\t-7")}, "line 11: time"),
        ({"file": NETWORK, "zones": TRIPS[:-15]}, "says 40, but the trips sum to 30"),
        ({"file": GRAPHML.replace(">48.", ">38.")}, "km from the nearest road node"),
        ({"file": GRAPHML.replace('target="71"', 'target="7"')}, "there is no node '7'"),
        ({"file": GRAPHML.replace("?>", '?><!DOCTYPE g [<!ENTITY a "b">]>')}, "entities"),
    ],
)
def test_a_mistake_is_named(globe, roads, texts, message):
    with pytest.raises(InputError, match=message):
        read_places(roads(**texts), globe, ["a"])


@pytest.mark.parametrize(
    "texts",
    [{"file": TABLE}, {"file": GRAPHML}, {"file": NETWORK, "zones": TRIPS, "nodes": NODES}],
    ids=["table", "graphml", "tntp"],
)
@given(data=st.data())
def test_damage_gives_only_input_errors(globe, roads, texts, data):
    key = data.draw(st.sampled_from(list(texts)))
    with suppress(InputError):
        places = read_places(roads(**texts | {key: data.draw(damaged(texts[key]))}), globe, ["a"])
        assert (places.travel_min >= 0).all()
