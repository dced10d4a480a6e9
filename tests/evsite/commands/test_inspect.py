import json

import openpyxl
import pytest
from grid_samples import MATPOWER, TABLES, write

from evsite.commands.inspect import inspect
from evsite.inputs.errors import InputError

KEYS = {
    "grids": ("grid", ["buses", "total_load_mw", "losses_kw", "min_voltage_pu"]),
    "roads": ("roads", ["nodes", "links", "total_trips"]),
}
HOURS = "time,load_mw\n" + "".join(f"2023-01-01 {hour:02}:00,{hour}\n" for hour in range(24))


@pytest.mark.parametrize(
    "name",
    [
        "grids/case33bw.json",
        "grids/mv_oberrhein.json",
        "grids/case533mt_hi.m",
        "grids/case1197.m",
        "roads/Braess_net.txt",
        "roads/Braess_trips.txt",
    ],
)
def test_published_files_give_their_known_figures(shared, name):
    expected = json.loads((shared / "real/expected.json").read_text(encoding="utf-8"))[name]
    kind, keys = KEYS[name.partition("/")[0]]
    summary = inspect(shared / "real" / name).summary
    assert summary["kind"] == kind
    for key in keys:
        assert summary[key] == (expected[key] and pytest.approx(expected[key], rel=2e-4))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (MATPOWER, {"kind": "grid", "buses": 3, "min_voltage_bus": "30"}),
        (MATPOWER.replace("/ 1e3", "/ 1"), {"kind": "grid", "losses_kw": None}),
        (TABLES["buses"], {"kind": "grid", "buses": 4, "substations": ["sub"]}),
        (TABLES["lines"], {"kind": "grid", "branches": 3, "length_km": 10}),
        (TABLES["loads"], {"kind": "grid", "total_load_mw": 4, "periods": 2}),
        ("From bus;To bus;Length km\na;b;1,5\n", {"kind": "roads", "links": 1, "length_km": 1.5}),
        ("zone,weight\na,2\nb,3\n", {"kind": "roads", "nodes": 2}),
        ("<NUMBER OF ZONES> 3\nOrigin 1\n2 : 4; 3 : 1.5;", {"nodes": 3, "total_trips": 5.5}),
        ("node X Y ;\n1 5 5 ;\n", {"kind": "roads", "nodes": 1}),
        (HOURS, {"kind": "load", "peak_mw": 23}),
    ],
    ids=range(10),
)
def test_a_file_is_known_by_its_content(tmp_path, text, expected):
    summary = inspect(write(tmp_path, "file.dat", text)).summary
    assert {key: summary[key] for key in expected} == expected
    json.dumps(summary, allow_nan=False)


def test_a_workbook_with_its_voltage_gets_a_power_flow(tmp_path):
    book = openpyxl.Workbook()
    for name, text in TABLES.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(file := tmp_path / "grid.xlsx")
    assert inspect(file).summary["losses_kw"] is None
    book["buses"]["E1"], book["buses"]["E2"] = "nominal_kv", 20
    book.save(file)
    # 0.003 × (4² + 0.7²) + 0.005 × (3² + 0.5²) MW at 1 pu, and a little more below it.
    assert inspect(file).summary["losses_kw"] == pytest.approx(95.7 * 1.05, rel=0.02)


@pytest.mark.parametrize("text", ["", "{}", "hello", "<graphml>", "from_bus,to_bus\n1,2\n"])
def test_other_content_is_an_input_error(tmp_path, text):
    with pytest.raises(InputError, match=r"file\.dat"):
        inspect(write(tmp_path, "file.dat", text))


def test_a_diary_is_known_by_any_two_marks_even_beside_a_date(tmp_path):
    (tmp_path / "trips.csv").write_text("date,from_place,Arrive Min\n2024-01-02,home,500\n")
    with pytest.raises(InputError, match="depart_min"):
        inspect(tmp_path / "trips.csv")
