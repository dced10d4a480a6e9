"""Diaries and tables of places, as users bring them."""

import numpy as np
import pandas as pd
import pytest
from small_cases import FEEDER
from travel_samples import HEADER, assert_all_holds, commute, diary, plan, town

import evsite
from evsite.commands.case_files import read_inputs
from evsite.inputs.readers.diaries import read_diaries
from evsite.inputs.readers.roads import town as town_reader
from evsite.inputs.schema.travel import DiarySource

DAYS = commute(12.5, weight=3) + diary(vehicle=2) + diary((22, 9, "other"), vehicle=3, weekend=1)
PLACES = "zone,homes,jobs,visits\n"
MANY = [(vehicle, 6 + vehicle % 15, vehicle % 59) for vehicle in range(60)]


def read(folder, text, **options):
    (folder / "trips.csv").write_text(text)
    return read_diaries(DiarySource(file=folder / "trips.csv", **options))


def test_other_names_other_units_and_only_the_needed_columns(tmp_path):
    text = "car;Out;In;Miles;Purpose\nb;1020;1032,5;7,5;HOME\na;;;;\nb;480;492,5;7,5;Work\n"
    names = ["vehicle", "depart_min", "arrive_min", "km", "to_place"]
    columns = dict(zip(names, ["car", "Out", "In", "Miles", "Purpose"], strict=True))
    with pytest.raises(evsite.InputError, match="Miles: seems to be in miles"):
        read(tmp_path, text, columns=columns)
    diaries = read(tmp_path, text, columns=columns, length_unit="mi").diaries
    assert diaries.depart_h.tolist() == [8, 17] and diaries.to_place.tolist() == [1, 0]
    assert diaries.day_km.tolist() == pytest.approx([24.14016, 0])
    summary = evsite.inspect(tmp_path / "trips.csv", columns=columns, length_unit="mi").summary
    assert (summary["kind"], summary["vehicles"], summary["trips"]) == ("trips", 2, 2)
    assert "no day is marked as `weekend`" in " ".join(summary["notes"])


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_a_workbook_and_parquet_read_like_text(tmp_path, suffix):
    read(tmp_path, HEADER + DAYS)
    table, file = pd.read_csv(tmp_path / "trips.csv"), tmp_path / f"trips.{suffix}"
    table.to_excel(file, index=False) if suffix == "xlsx" else table.to_parquet(file)
    ours, theirs = (evsite.inspect(f).summary for f in (tmp_path / "trips.csv", file))
    assert ours == theirs and ours["mean_km_per_vehicle"] == pytest.approx((75 + 9) / 5)


def test_trips_that_overlap_wait_for_each_other_and_keep_their_length(tmp_path):
    file = read(tmp_path, HEADER + diary((8, 90, "work"), (9, 30, "other"), (9.5, 6, "home")))
    assert file.diaries.depart_h.tolist() == [8, 9.5, 10] and file.diaries.km.sum() == 126
    assert "line 3, line 4" in file.notes[0]


def test_days_that_run_into_the_next_get_a_note(tmp_path):
    file = read(tmp_path, HEADER + diary((8, 9, "other"), (33, 9, "home")) + diary(vehicle=2))
    assert "50% of days last over 24 hours" in " ".join(file.notes)


def test_a_column_of_days_tells_one_cars_days_apart(tmp_path):
    rows = "".join(f"1,{day},480,500,20,home\n" for day in range(5))
    file = read(tmp_path, "vehicle,day,depart_min,arrive_min,km,to_place\n" + rows)
    assert (file.vehicles, file.diaries.trips.tolist()) == (1, [1] * 5)
    with pytest.raises(evsite.InputError, match=r"line 3: .* a column `day`"):
        read(tmp_path, "vehicle,date,depart_min,arrive_min,km,to_place\n" + rows)


@pytest.mark.parametrize(
    "rows, words",
    [
        ("1,1,0,,480,470,5,home,work\n", "line 2: arrive_min: is before the departure"),
        ("1,1,0,,480,490,-5,home,work\n", "line 2: km "),
        ("1,1,0,,480,490,,home,work\n", "line 2: km: is empty; a trip needs"),
        ("1,1,0,,8 am,490,5,home,work\n", "line 2: depart_min "),
        (
            "1,1,0,,480,490,5,home,wrok\n",
            "line 2: to_place: 'wrok' is none of home, work, other; did",
        ),
        ("1,1,0,,480,490,5,moon,work\n", "line 2: from_place: 'moon'"),
        ("1,-1,0,,480,490,5,home,work\n", "line 2: weight "),
        ("1,,0,,480,490,5,home,work\n", "line 2: weight "),
        ("1,1,2,,480,490,5,home,work\n", "line 2: weekend: '2' is neither"),
        ("1,1,,,480,490,5,home,work\n", "line 2: weekend is empty"),
        (",1,0,,480,490,5,home,work\n", "line 2: vehicle is empty"),
        (commute(5) + diary((20, 1, "home"), weight=2), "line 4: weight: vehicle 1 has 1 on an"),
        (diary(), "has no trip with a length and a weight"),
        (commute(5, weight=0) + diary(vehicle=2), "has no trip with a length and a weight"),
        ("", "has no trip"),
        ("1,1,0,,7.5,8,21,home,work\n", "depart_min: the times seem to be hours"),
        ("".join(f"{v},1,0,,{h},{h + 1},5,,home\n" for v, h, _ in MANY), "seem to be hours"),
        ("".join(f"{v},1,0,,{h}{m:02},{h}59,5,,home\n" for v, h, m in MANY), "as on a clock"),
        (
            "".join(f"{v},1,0,,{60 * h},{60 * h + 3},900,,home\n" for v, h, _ in MANY),
            "18,000.0 km/h",
        ),
    ],
)
def test_bad_diaries_are_named_with_their_place_and_cause(tmp_path, rows, words):
    with pytest.raises(evsite.InputError) as caught:
        read(tmp_path, HEADER + rows)
    assert str(caught.value).startswith(f"{tmp_path / 'trips.csv'}: ") and words in str(
        caught.value
    )


def test_inspect_tells_diaries_what_they_lack_and_reads_places(tmp_path):
    (file := tmp_path / "table.csv").write_text(
        "vehicle,depart_min,arrive_min,to_place\n1,1,2,home\n"
    )
    with pytest.raises(evsite.InputError, match="there is no column 'km'"):
        evsite.inspect(file)
    file.write_text(PLACES + "A,1,2,3\nB,4,0,0\n")
    assert [evsite.inspect(file).summary[key] for key in ("nodes", "homes")] == [2, 5]


@pytest.mark.parametrize(
    "places, words",
    [
        ("A,1,1,1\nQ,1,1,1\n", "places.csv: line 3: zone 'Q' is not a node of roads.csv"),
        ("A,1,1,1\nA,1,1,1\n", "places.csv: line 3: zone A is given twice"),
        ("A,1,0,1\n", "places.csv: jobs: no zone has any"),
        ("A,1,-1,1\n", "places.csv: line 2: jobs "),
        ("A,1,1,1\naway,1,1,1\n", "places.csv: line 3: zone 'away': that name stands for"),
    ],
)
def test_bad_places_are_named(tmp_path, places, words):
    tables = {"places": PLACES + places, "roads": FEEDER["roads"] + "C,away,1\n"}
    with pytest.raises(evsite.InputError) as caught:
        evsite.simulate(town(tmp_path, commute(4), None, tables))
    assert words in str(caught.value)


def test_those_who_come_in_need_diaries_with_work(tmp_path):
    case = town(tmp_path, diary((9, 5, "home")), {"travel.inbound_share": 0.1})
    with pytest.raises(evsite.InputError, match=r"inbound_share: .* trips.csv goes to `work`"):
        evsite.simulate(case)


@pytest.mark.parametrize(
    "places, buses, words",
    [
        (PLACES + "A,1,1,1\nX,1,1,1\n", [1, -1], "off the grid, and charging there loads none: X."),
        ("zone,homes,jobs,visits,bus\nA,1,1,1,\nX,1,1,1,C\n", [1, 3], ""),
        (PLACES + "X,1,1,1\n", [3], "nearest bus with load, by road: X."),
    ],
)
def test_a_zone_with_no_bus_is_off_the_grid_unless_none_has_one(tmp_path, places, buses, words):
    tables = {"places": places, "roads": FEEDER["roads"] + "C,X,1\n"}
    inputs = read_inputs(town(tmp_path, commute(4), None, tables), "simulate")
    assert inputs.town.bus.tolist() == buses and words in " ".join(inputs.notes)


def test_with_no_map_zones_must_be_buses_and_no_trip_leaves(tmp_path):
    bare = {"buses": "bus,substation_mva\nS,8\nA,\nB,\nC,\n"}
    case = town(tmp_path, commute(400), {"roads": None}, bare)
    assert set(evsite.simulate(case).trips["to_zone"]) == {"A", "C"}
    case = town(tmp_path, commute(4), {"roads": None}, bare | {"places": PLACES + "Q,1,1,1\n"})
    with pytest.raises(evsite.InputError, match="line 2: 'Q' is not a bus"):
        evsite.simulate(case)


def test_many_zones_share_districts_and_keep_their_own_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(town_reader, "MOST_DISTRICTS", 8)
    roads = FEEDER["roads"] + "C,z0,0.01\n" + "".join(f"z{k},z{k + 1},0.01\n" for k in range(40))
    places = PLACES + "A,1,0,0\n" + "".join(f"z{k},0,{k % 2},1\n" for k in range(40))
    case = town(tmp_path, commute(4), {"fleet.size": 400}, {"roads": roads, "places": places})
    assert read_inputs(case, "simulate").town.distances.distance_km.shape == (41, 8)
    assert_all_holds(result := evsite.simulate(case, plan(B=20)), case)
    counts = result.drivers["work_zone"].value_counts()
    assert set(counts.index) == {f"z{k}" for k in range(1, 40, 2)}
    assert np.abs(counts - 20).max() < 16
