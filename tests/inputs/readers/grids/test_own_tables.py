import math
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from grid_samples import TABLES, damaged, table_grid
from hypothesis import given
from hypothesis import strategies as st

from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.formats import read_grid
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.topology import trees


def test_ohms_and_amperes_become_per_unit(tmp_path):
    lines = table_grid(tmp_path).branches
    assert lines.r_pu == pytest.approx([1.2 / 400, 2 / 400, 1.2 / 400])
    assert lines.rating_mva == pytest.approx([6.9282, math.inf, 3.4641], rel=1e-4)
    assert lines.from_bus.tolist() == [0, 2, 1]


def test_parents_come_before_children_whichever_way_a_line_is_written(tmp_path):
    forest = trees(table_grid(tmp_path))
    assert forest.order.tolist() == [0, 1, 2, 3]
    assert forest.parent.tolist() == [-1, 0, 1, 1]
    assert forest.parent_branch.tolist() == [-1, 0, 1, 2]
    assert forest.root.tolist() == [0, 0, 0, 0]


def test_growth_and_substation_voltage_apply(tmp_path):
    grid = table_grid(tmp_path, settings={"load_growth": [1.0, 1.5], "substation_v_pu": 1.02})
    assert grid.load_mw.tolist() == [[0, 1, 3, 0], [0, 0, 3, 3]]
    assert grid.substations.v_pu.tolist() == [1.02]


def test_periods_of_loads_and_horizon(tmp_path):
    assert "past the horizon" in " ".join(table_grid(tmp_path, periods=1).notes)
    with pytest.raises(InputError, match="no loads for period 3"):
        table_grid(tmp_path, periods=3)
    grid = table_grid(tmp_path, periods=3, loads="bus,p_mw,q_mvar\nc,2,1\n")
    assert grid.load_mw[:, 3].tolist() == [2, 2, 2]


def test_parallel_lines_are_full_when_the_first_is(tmp_path):
    # Twice the impedance takes a third of the current, so its 20 A is reached at 60 A in all.
    grid = table_grid(tmp_path, lines=TABLES["lines"] + "c,a,6,0.4,0.3,20\n")
    assert grid.branches.r_pu[2] == pytest.approx(0.8 / 400)
    assert grid.branches.rating_mva[2] == pytest.approx(math.sqrt(3) * 20 * 0.06)


def test_a_line_out_of_service_opens_a_ring(tmp_path):
    lines = TABLES["lines"].replace("current_a", "current_a,in_service") + "b,c,1,1,1,50,no\n"
    assert len(table_grid(tmp_path, lines=lines).branches.names) == 3


@pytest.mark.parametrize(
    ("table", "added", "message"),
    [
        ("lines", "b,c,1,1,1,", "buses a, b, c: they form a mesh"),
        ("lines", "b,b,1,1,1,", "line 5: starts and ends at bus b"),
        ("lines", "b,z,1,1,1,", "line 5: to_bus: 'z' is not in"),
        ("lines", "a,c,1,1,1,0", "line 5: max_current_a"),
        ("buses", "a,1,1,", "line 6: bus a is given twice; see line 3"),
        ("buses", "d,1,,", "line 6: needs both x_km and y_km"),
        ("loads", "a,1,1,0", "line 6: bus a in period 1 is given twice"),
    ],
)
def test_a_mistake_is_named(tmp_path, table, added, message):
    with pytest.raises(InputError, match=message):
        table_grid(tmp_path, **{table: TABLES[table] + added})


def test_an_island_is_refused_only_if_it_has_load(tmp_path):
    buses = TABLES["buses"] + "d,1,1,"
    assert "d" not in table_grid(tmp_path, buses=buses).index
    with pytest.raises(InputError, match="bus d: an island"):
        table_grid(tmp_path, buses=buses, loads=TABLES["loads"] + "d,2,1,0")


def test_a_misspelt_optional_column_is_not_ignored(tmp_path):
    with pytest.raises(InputError, match=r"line 1: .*did you mean 'max_current_a'"):
        table_grid(tmp_path, lines=TABLES["lines"].replace("current_a", "current_ka"))


def test_a_table_with_no_rows_is_named(tmp_path):
    with pytest.raises(InputError, match=r"loads\.csv: line 1: there are no loads"):
        table_grid(tmp_path, loads="bus,p_mw,q_mvar\n")


def test_a_path_between_substations_is_a_mesh(tmp_path):
    with pytest.raises(InputError, match=r"buses (sub, a, c|c, a, sub): a mesh joins substations"):
        table_grid(tmp_path, buses=TABLES["buses"].replace("c,6,0,", "c,6,0,5"))


def test_problems_of_all_tables_come_together(tmp_path):
    with pytest.raises(InputError) as caught:
        table_grid(
            tmp_path,
            buses=TABLES["buses"].replace(",10", ",ten"),
            lines=TABLES["lines"].replace("sub,a,3,0.4", "sub,a,-3,x"),
            loads=TABLES["loads"] + "z,1,1,1\n",
        )
    assert len(caught.value.problems) == 4


def test_a_workbook_equals_its_tables_and_may_state_the_voltage(tmp_path):
    book = openpyxl.Workbook()
    for name, text in TABLES.items():
        sheet = book.create_sheet(name.title())
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(file := tmp_path / "grid.xlsx")
    with pytest.raises(InputError, match=r"set grid\.nominal_kv"):
        read_grid(GridSection(file=file), 2)
    book["Buses"]["E1"], book["Buses"]["E2"] = "nominal_kv", 20
    book.save(file)
    grid, expected = read_grid(GridSection(file=file), 2), table_grid(tmp_path)
    assert np.array_equal(grid.branches.x_pu, expected.branches.x_pu)
    assert np.array_equal(grid.load_mvar, expected.load_mvar)
    with pytest.raises(InputError, match="one voltage level"):
        read_grid(GridSection(file=file, nominal_kv=11), 2)


@pytest.mark.parametrize("table", TABLES)
@given(data=st.data())
def test_damage_gives_only_input_errors(tmp_path, table, data):
    with suppress(InputError):
        table_grid(tmp_path, **{table: data.draw(damaged(TABLES[table]))})
