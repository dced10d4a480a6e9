import csv
import io
import json
from contextlib import suppress

import openpyxl
import pytest
import station_samples as samples
from grid_samples import damaged, write
from hypothesis import given
from hypothesis import strategies as st

import evsite
from evsite.inputs.errors import InputError
from evsite.inputs.readers.stations.counting import LEAST_FAST_KW, count_plugs
from evsite.inputs.readers.stations.formats import read_stations
from evsite.inputs.readers.stations.listed import Plugs, Station
from evsite.inputs.readers.stations.options import StationSource


def counted(file, **options):
    source = StationSource(file=file, **options)
    rows = (count_plugs(one, source, LEAST_FAST_KW) for one in read_stations(source).rows)
    return [(row.outcome, row.plugs_kw) for row in rows]


@pytest.mark.parametrize("name", ["afdc_san_francisco.csv", "bundesnetzagentur_berlin.csv"])
def test_published_lists_have_the_expected_stations_and_plugs(shared, name):
    expected = json.loads((shared / "town/expected.json").read_text())[f"stations/{name}"]
    summary = evsite.inspect(shared / "town/stations" / name).summary
    assert summary | expected | {"kind": "stations"} == summary


@pytest.mark.parametrize(
    ("name", "stations", "plugs"), [("AFDC", 7, 35), ("REGISTER", 6, 14), ("PLAIN", 5, 15)]
)
def test_each_row_gets_its_outcome(tmp_path, name, stations, plugs):
    file = write(tmp_path, "list.csv", getattr(samples, name))
    assert counted(file) == getattr(samples, f"{name}_COUNTED")
    summary = evsite.inspect(file).summary
    assert (summary["kind"], summary["stations"], summary["plugs"]) == ("stations", stations, plugs)


def test_the_afdcs_api_and_its_older_lists_read_alike(tmp_path):
    rows = list(csv.DictReader(io.StringIO(samples.AFDC.replace("Fast Count", "Fast Num"))))
    records = [{k.lower().replace(" ", "_"): v or None for k, v in row.items()} for row in rows]
    for one in records:
        one["ev_connector_types"] = (one["ev_connector_types"] or "").split() or None
    api = write(tmp_path, "api.json", json.dumps({"total_results": 8, "fuel_stations": records}))
    assert counted(api) == samples.AFDC_COUNTED
    older = samples.AFDC.replace("Status Code", "Other").replace(",Access Code", ",Another")
    assert counted(write(tmp_path, "older.csv", older)) == samples.AFDC_COUNTED


def test_rows_of_units_are_one_station_and_connectors_are_not_plugs(tmp_path):
    text = (
        "ID,Latitude,Longitude,EV DC Fast Count,EV Connector Types,EV CCS Connector Count,"
        "EV CCS Power Output (kW)\n"
        "1,40,-80,3,J1772COMBO CHADEMO,1,350\n1,40,-80,3,J1772COMBO CHADEMO,1,150\n"
        "1,40,-80,3,J1772COMBO CHADEMO,0,\n2,41,-80,1,J1772COMBO,2,62.5\n"
    )
    repeated = [("repeated", ())] * 2
    file = write(tmp_path, "units.csv", text)
    assert counted(file) == [("counted", (150, 150)), *repeated, ("counted", (62.5,))]
    assert evsite.inspect(file).summary["plugs"] == 4


def test_the_register_reads_alike_in_cp1252_and_as_a_workbook(tmp_path):
    text = samples.REGISTER.replace(";1800;", ";1.800;")
    (tmp_path / "old.csv").write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(samples.REGISTER), delimiter=";"):
        book.active.append([int(cell) if cell.isdigit() else cell for cell in row])
    book.save(tmp_path / "new.xlsx")
    for file in tmp_path.iterdir():
        assert counted(file) == samples.REGISTER_COUNTED
        first = read_stations(StationSource(file=file)).rows[0]
        assert (first.name, first.xy) == ("Stadtwerke Süd, Mühlweg 1", (7.8515, 48.411))


def test_the_registers_older_layout_counts_points_and_not_connectors(tmp_path):
    text = (
        "Längengrad [DG],Breitengrad [DG],Anschlussleistung [kW],Anzahl Ladepunkte,"
        "Steckertypen 1,P1 [kW],Steckertypen 2,P2 [kW]\n"
        '"13,391","52,53",72,2,"DC Kupplung Combo, DC CHAdeMO",50,AC Kupplung Typ 2,22\n'
        '"13,392","52,53",50,1,DC Kupplung Combo,50,DC Kupplung Combo,50\n'
        '"13,393","52,53",43,1,AC Kupplung Typ 2,43,,\n'
    )
    assert counted(write(tmp_path, "old.csv", text)) == [("counted", (50,))] * 2 + [("slow", ())]


def test_one_bad_row_of_a_publishers_is_named_and_many_are_refused(tmp_path):
    file = write(tmp_path, "one.csv", samples.REGISTER.replace("48,412", "484,12"))
    notes = " ".join(evsite.inspect(file).summary["notes"])
    assert "1 left out as unreadable: Stadtwerke Süd, Mühlweg 2 (line 7, latitude '484,12'" in notes
    with pytest.raises(InputError, match="line 6: latitude '484,11' is not a number"):
        evsite.inspect(write(tmp_path, "all.csv", samples.REGISTER.replace("48,41", "484,1")))


def test_assumed_power_is_named_and_can_be_stated(tmp_path):
    file = write(tmp_path, "afdc.csv", samples.AFDC)
    assert "50 kW for 15 DC" in " ".join(evsite.inspect(file).summary["notes"])
    assert counted(file, fast_kw=120, any_connector=True)[5] == ("counted", (120,) * 12)
    bare = write(tmp_path, "bare.csv", "Site;East;North\nPier;8,1234;48,5\n")
    columns = {"longitude": "East", "latitude": "North"}
    assert counted(bare, columns=columns) == [("slow", ())]
    assert counted(bare, columns=columns, slow_kw=50) == [("counted", (50,))]
    assert evsite.inspect(bare, columns=columns).summary["stations"] == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("planned", "maybe", "line 5: status: 'maybe' is neither open nor closed"),
        ("48.0033", "", "line 4: needs both longitude and latitude"),
        (",6,300", ",1.5,300", "line 5: plugs is 1.5"),
        (",6,300", ",6,300000", "line 5: kw is 300000"),
        ("latitude", "north", "line 1: needs `longitude` and `latitude`"),
    ],
)
def test_a_wrong_row_of_the_users_own_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        counted(write(tmp_path, "own.csv", samples.PLAIN.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("node,longitude,latitude\na,8,48\n", "roads"),
        ("time,latitude,longitude,kw\n2023-01-01 00:00,48,8,5\n2023-01-01 01:00,48,8,6\n", "load"),
    ],
)
def test_other_tables_with_coordinates_are_not_stations(tmp_path, text, kind):
    assert evsite.inspect(write(tmp_path, "other.csv", text)).summary["kind"] == kind


KW = st.floats(1, 1000)
PLUGS = st.builds(
    Plugs, st.integers(1, 6), st.sampled_from(["AC", "DC", "unknown"]), KW, st.booleans()
)


@given(st.lists(PLUGS, min_size=1, max_size=6), KW)
def test_what_counts_is_never_more_than_is_there(plugs, connection_kw):
    station = Station("line 2", "", (0, 0), tuple(plugs), connection_kw=connection_kw)
    kw = count_plugs(station, StationSource(file="any"), LEAST_FAST_KW).plugs_kw
    usable = [p.kw for p in plugs if p.is_common and p.level != "AC" for _ in range(p.number)]
    assert sum(kw) <= connection_kw + 1e-4
    assert len(kw) <= len(usable)
    for one, most in zip(sorted(kw, reverse=True), sorted(usable, reverse=True), strict=False):
        assert LEAST_FAST_KW <= one <= most + 1e-4


@given(st.sampled_from([samples.AFDC, samples.REGISTER, samples.PLAIN]).flatmap(damaged))
def test_a_damaged_list_is_refused_or_gives_plugs_that_can_be(tmp_path, text):
    with suppress(InputError):
        rows = counted(write(tmp_path, "damaged.csv", text))
        assert all(LEAST_FAST_KW <= kw <= 10_000 for _, plugs_kw in rows for kw in plugs_kw)
