import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import script_samples
import station_samples
from doc_examples import DOCS, read_blocks
from grid_samples import MATPOWER, table_grid, write
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from tariff_samples import TIERED

import evsite
from evsite.commands import case_files
from evsite.commands.case_files import read_inputs
from evsite.inputs.errors import InputError
from evsite.inputs.readers.stations.formats import read_stations
from evsite.inputs.readers.stations.listed import Station, StationList
from evsite.inputs.readers.stations.options import StationSource
from evsite.starter import reading
from evsite.starter.ties import tie_stations

# A triangle about 1 km across, round the stations of the plain sample.
POINTS = {"sub": (8.0, 48.0), "mid": (8.007, 48.004), "end": (8.014, 48.0)}
FEEDER = {
    "hill/model/Master.dss": script_samples.HEAD + "Redirect ../parts/rest.dss\nBuscoords xy.csv\n",
    "hill/parts/rest.dss": script_samples.SMALL.removeprefix(script_samples.HEAD),
    "hill/model/xy.csv": "".join(f"{bus},{x},{y}\n" for bus, (x, y) in POINTS.items()),
}


@pytest.fixture(autouse=True)
def the_examples_year_is_read_once(monkeypatch):
    monkeypatch.setattr(reading, "read_year", case_files.read_year)


def streets(folder, east=0.0):
    line = {"type": "LineString", "coordinates": [[x + east, y] for x, y in POINTS.values()]}
    features = [{"type": "Feature", "properties": {}, "geometry": line}]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    return write(folder, "streets.geojson", text)


def test_a_town_is_copied_whole_and_reads_without_its_originals(tmp_path):
    (own := tmp_path / "own").mkdir()
    listed = station_samples.PLAIN.replace("Harbour", "=1+1") + "Afar,48.1,8.0,2,50,,,,\n"
    summary = evsite.init(
        tmp_path / "town",
        grid=script_samples.write_tree(own, FEEDER),
        roads=streets(own),
        stations=write(own, "stations.csv", listed),
        tariff=write(own, "rate.json", json.dumps(TIERED["kWh"])),
        overrides={"roads.speed_kmh": 25, "tariff.demand_interval_min": 30},
    ).summary
    own.rename(tmp_path / "gone")
    assert (summary["zones"], summary["existing_stations"], summary["existing_plugs"]) == (1, 2, 5)
    inputs = read_inputs(case := evsite.load_case(tmp_path / "town"), "plan")
    assert (case.title, case.roads.speed_kmh, inputs.billing.steps) == ("Hill", 25, 2)
    assert len(inputs.places.segments)
    kw, mid = [one.kw for one in case.stations.chargers], inputs.sites.buses.index("mid")
    assert (inputs.sites.existing_plugs @ kw).sum() == 4 * 100 + 62.5
    assert inputs.sites.existing_plugs[mid].sum() == 5
    assert not (inputs.sites.max_plugs - inputs.sites.existing_plugs)[:, 1:].any()
    rows = pd.read_csv(tmp_path / "town/existing-outcomes.csv")
    assert rows["outcome"].tolist() == [*(o for o, _ in station_samples.PLAIN_COUNTED), "too far"]
    assert rows["name"][0] == "'=1+1"
    for words in ("too far", "as closed", "as private", "as slow", "smaller connection"):
        assert words in " ".join(case.notes)


def test_a_projection_puts_the_grid_under_the_stations(tmp_path):
    to_utm = Transformer.from_crs(4326, 25832, always_xy=True).transform
    xy = "".join("{},{},{}\n".format(bus, *to_utm(*point)) for bus, point in POINTS.items())
    files = {
        "grid": script_samples.write_tree(tmp_path, FEEDER | {"hill/model/xy.csv": xy}),
        "stations": write(tmp_path, "stations.csv", station_samples.PLAIN),
    }
    with pytest.raises(InputError, match=r"cannot be tied .* --set grid\.crs"):
        evsite.init(tmp_path / "town", **files)
    summary = evsite.init(tmp_path / "town", **files, overrides={"grid.crs": "EPSG:25832"}).summary
    assert summary["existing_plugs"] == 5
    assert evsite.load_case(tmp_path / "town").grid.crs == "EPSG:25832"


def test_nothing_is_written_for_streets_elsewhere_or_a_tariff_with_no_rates(tmp_path):
    grid = script_samples.write_tree(tmp_path, FEEDER)
    with pytest.raises(InputError, match=r"streets\.geojson"):
        evsite.init(tmp_path / "town", grid=grid, roads=streets(tmp_path, east=3))
    with pytest.raises(InputError) as caught:
        tariff = write(tmp_path, "rate.json", '{"name": "Empty", "energyratestructure": []}')
        evsite.init(tmp_path / "town", grid=grid, tariff=tariff, stations=tmp_path / "none.csv")
    assert "rate.json" in str(caught.value) and "none.csv" in str(caught.value)
    assert not (tmp_path / "town").exists()


def test_a_subfolder_is_not_written_through_a_link_and_its_edits_are_kept(tmp_path):
    grid, town = script_samples.write_tree(tmp_path, FEEDER), tmp_path / "town"
    (elsewhere := tmp_path / "elsewhere").mkdir()
    town.mkdir()
    (town / "grid").symlink_to(elsewhere)
    with pytest.raises(InputError, match="is not from evsite"):
        evsite.init(town, grid=grid, force=True)
    assert not list(elsewhere.iterdir())
    (town / "grid").unlink()
    script_samples.write_tree(town, {"grid/parts/rest.dss": "! mine"})
    evsite.init(town, grid=grid, force=True)
    assert (town / "grid/parts/rest.kept.dss").read_text() == "! mine"
    assert (town / "grid/parts/rest.dss").read_text() == FEEDER["hill/parts/rest.dss"]


def test_an_example_takes_roads_a_tariff_and_stations_that_drivers_then_use(tmp_path):
    links = "".join(f"{bus},{bus + 1},0.5\n" for bus in range(1, 24))
    listed = "bus,plugs,kw\n" + "".join(f"7,1,{kw}\n" for kw in (53, 62.5, 120, 160, 175, 11))
    evsite.init(
        tmp_path / "town",
        example="bus24",
        roads=write(tmp_path, "roads.csv", "from_bus,to_bus,length_km\n" + links),
        stations=write(tmp_path, "stations.csv", listed),
        tariff=write(tmp_path, "rate.json", json.dumps(TIERED["kWh"])),
    )
    case = evsite.load_case(tmp_path / "town", {"fleet.size": 10, "fleet.days": 7})
    assert case.roads.file.file.read_text().endswith(links)
    assert [one.kw for one in case.stations.chargers[2:]] == [53, 100, 150]
    nothing = pd.DataFrame({"period": [1], "bus": ["1"], "asset": ["wind"], "units": [1]})
    (station,) = evsite.simulate(case, nothing).stations.itertuples()
    assert (station.bus, station.plugs) == ("7", 5)
    assert station.charges > 0 and station.bill_per_year > 0


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("stations.max_distance", 1, "did you mean 'max_distance_km'"),
        ("stations.min_kw", -1, "min_kw: Input should be greater than or equal to 0"),
        ("grid.crs", "EPSG:0", "grid.crs: 'EPSG:0' is not a known projection"),
        ("roads.speed_kmh", 20, "only the options of your own roads"),
        ("fleet.size", 20, "edit the rest in the case"),
    ],
)
def test_a_wrong_option_is_refused(tmp_path, key, value, cause):
    files = {"grid": write(tmp_path, "grid.m", MATPOWER), "stations": tmp_path / "list.csv"}
    with pytest.raises(InputError, match=cause):
        evsite.init(tmp_path / "town", **files, overrides={key: value})


def ties(folder, text, **options):
    source = StationSource(file=write(folder, "list.csv", text), **options)
    found = tie_stations(read_stations(source), table_grid(folder), source)
    return [(tie.bus, tie.left_out) for tie in found]


def test_a_station_across_the_edge_or_at_the_substation_does_not_escape(tmp_path):
    text = "x_km,y_km,plugs\n3,0.25,1\n3,-0.25,1\n3,-0.1,1\n0.01,0,1\n"
    outside = ("a", "outside the grid's area")
    assert ties(tmp_path, text) == [("a", None), outside, ("a", None), ("a", "too far")]
    assert ties(tmp_path, text, max_distance_km=3, max_outside_km=0.3) == [("a", None)] * 4
    with pytest.raises(InputError, match="line 2: bus 'sub' is a substation's own"):
        ties(tmp_path, "bus,plugs\nsub,2\n")
    with pytest.raises(InputError, match="only if the two columns are swapped"):
        ties(tmp_path, "x_km,y_km,plugs\n0,6,1\n")


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(7.99, 8.02), st.floats(47.99, 48.01)), min_size=1, max_size=20))
def test_each_station_gets_the_medium_voltage_bus_that_pyproj_finds_nearest(tmp_path, points):
    xy = np.array([*POINTS.values(), (8.007, 48.001)])
    grid = replace(table_grid(tmp_path), xy=xy, geographic=True, kv=np.array([20, 20, 20, 0.4]))
    listed = StationList("table", [Station("line 2", "", point) for point in points])
    for point, tie in zip(points, tie_stations(listed, grid, StationSource(file="a")), strict=True):
        km = {bus: Geod(ellps="WGS84").inv(*point, *xy[grid.index[bus]])[2] / 1e3 for bus in "ab"}
        assert km[tie.bus] == pytest.approx(min(km.values()), rel=0.01, abs=1e-6)
        assert tie.distance_km == pytest.approx(km[tie.bus], rel=0.01, abs=1e-6)
        assert (tie.left_out == "too far") == (tie.distance_km > 0.3)


def test_the_manuals_table_has_one_station_that_counts_on_oberrhein(tmp_path):
    (block,) = (one for one in read_blocks(DOCS / "stations.md") if one.language == "csv")
    listed = write(tmp_path, block.file, block.text)
    evsite.init(tmp_path / "town", example="oberrhein", stations=listed)
    rows = pd.read_csv(tmp_path / "town/existing-outcomes.csv")
    assert rows["outcome"].tolist() == ["counted", "slow", "closed"]
    assert evsite.load_case(tmp_path / "town").stations.chargers[-1].name == "old150"
