import copy
import json
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from grid_samples import (
    damaged,
    file_grid,
    pandapower_feeder,
    pandapower_grid,
    pandapower_voltages,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from evsite.analysis.powerflow import peak_flow
from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.formats import read_grid
from evsite.inputs.schema.planning import GridSection


@pytest.fixture(scope="module")
def feeder():
    return pandapower_feeder()


@pytest.fixture(scope="module")
def saved(feeder):
    return pp.to_json(feeder)


@pytest.fixture
def net(feeder):
    return copy.deepcopy(feeder)


def edited(saved, table, change):
    document = json.loads(saved)
    frame = json.loads(document["_object"][table]["_object"])
    change(frame)
    document["_object"][table]["_object"] = json.dumps(frame)
    return json.dumps(document)


def test_flows_equal_pandapowers(tmp_path, net):
    grid = pandapower_grid(tmp_path, net)
    flows = peak_flow(grid)
    assert flows.v_pu[0] == pytest.approx(pandapower_voltages(net, grid), abs=1e-7)
    assert flows.substation_mw[0] == pytest.approx(net.res_ext_grid.p_mw.to_numpy(), abs=1e-5)
    assert flows.substation_mvar[0] == pytest.approx(net.res_ext_grid.q_mvar.to_numpy(), abs=1e-5)
    loading = dict(zip(grid.branches.names, 100 * flows.loading[0], strict=True))
    for number in (0, 1, 2):
        assert loading[f"line {number}"] == pytest.approx(net.res_line.loading_percent[number])
    for number in (0, 1):
        expected = net.res_trafo.loading_percent[number]
        assert loading[f"trafo {number}"] == pytest.approx(expected, rel=0.01)
    assert grid.geographic
    assert "bus 30" in " ".join(grid.notes)


def twin_transformer_on_a_coupled_busbar(net):
    busbar = pp.create_bus(net, 20)
    pp.create_switch(net, 1, busbar, "b")
    pp.create_switch(net, busbar, 1, "b")
    net.trafo.loc[7] = net.trafo.loc[0]
    net.trafo.loc[7, ["lv_bus", "vk_percent"]] = busbar, 9


def idle_transformer(net):
    twin_transformer_on_a_coupled_busbar(net)
    pp.create_switch(net, net.trafo.lv_bus[7], 7, "t", closed=False)


def taps_from_a_table(net):
    step = {"id_characteristic": 4, "step": -2, "voltage_ratio": 0.96, "angle_deg": 0.0}
    net["trafo_characteristic_table"] = pd.DataFrame([step | {"vk_percent": 10, "vkr_percent": 1}])
    net.trafo.loc[0, ["tap_dependency_table", "id_characteristic_table"]] = True, 4


def switch_of_mostly_reactance(net):
    net.switch.loc[1, "z_ohm"] = 2
    pp.set_user_pf_options(net, switch_rx_ratio=0.1)


def outputs_past_their_limits(net):
    pp.create_sgen(net, 22, 2, 1, scaling=0.7, max_p_mw=1.5, min_q_mvar=-0.2, max_q_mvar=0.2)
    pp.create_gen(net, 4, 3, vm_pu=1.05, max_p_mw=1, min_q_mvar=-0.3, max_q_mvar=0.3)
    pp.set_user_pf_options(net, enforce_p_lims=True, enforce_q_lims=True)


def set_cell(table, row, column, value):
    def change(net):
        net[table].loc[row, column] = value

    return change


@pytest.mark.parametrize(
    "change",
    [
        twin_transformer_on_a_coupled_busbar,
        idle_transformer,
        lambda net: pp.create_line_from_parameters(net, 2, 1, 3, 0.5, 0.4, 10, 0.2),
        lambda net: [pp.create_gen(net, bus, 1, vm_pu=v) for bus, v in ((4, 1.01), (22, 0.99))],
        lambda net: pp.create_asymmetric_load(net, 9, 0.01, 0.02, 0.05, q_b_mvar=0.02),
        set_cell("switch", 1, "z_ohm", 0.5),
        set_cell("trafo", 0, "tap_step_degree", 40),
        set_cell("trafo", 0, "tap_changer_type", "Ideal"),
        set_cell("trafo", 0, "tap_changer_type", None),
        taps_from_a_table,
        lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
        lambda net: pp.set_user_pf_options(net, neglect_open_switch_branches=True),
        switch_of_mostly_reactance,
        outputs_past_their_limits,
    ],
)
def test_other_arrangements_equal_pandapowers(tmp_path, net, change):
    change(net)
    grid = pandapower_grid(tmp_path, net)
    assert peak_flow(grid).v_pu[0] == pytest.approx(pandapower_voltages(net, grid), abs=1e-6)


def test_a_workbook_may_have_notes_but_no_title_above_a_table(tmp_path):
    book = openpyxl.load_workbook(
        Path(__file__).parents[3] / "faults/pandapower-workbook/grid.xlsx"
    )
    for words in ("Checked in May", "and in June", "and in June"):
        (book["notes"] if "notes" in book else book.create_sheet("notes")).append([words])
    book.save(file := tmp_path / "grid.xlsx")
    assert read_grid(GridSection(file=file), 1).load_mw.sum() == 1.4
    book["load"].insert_rows(1)
    book["load"]["A1"] = "Loads"
    book.save(file)
    with pytest.raises(InputError, match="sheet 'load', row 2: has no index"):
        read_grid(GridSection(file=file), 1)


def twin_on_another_tap(net):
    twin_transformer_on_a_coupled_busbar(net)
    net.trafo.loc[7, "tap_pos"] = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_xward(net, 2, 1, 1, 1, 1, 1, 1, 1), "xward 0: .*cannot be repr"),
        (lambda net: pp.create_dcline(net, 2, 21, 1, 1, 0, 1, 1), "dcline 0: .*cannot be repr"),
        (twin_on_another_tap, r"trafo 0 \+ trafo 7: in parallel with different ratios"),
        (set_cell("impedance", 0, "rtf_pu", 0.5), "impedance 0: differs in its two directions"),
        (set_cell("switch", 0, "closed", True), "a mesh joins substations"),
        (set_cell("line", 1, "in_service", False), "buses 4, 9: an island"),
        (set_cell("load", 1, "bus", 77), "load 1: bus: there is no bus 77"),
        (set_cell("line", 0, "length_km", np.nan), "line 0: length_km is missing"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(tmp_path, net, change, message):
    change(net)
    with pytest.raises(InputError, match=message):
        pandapower_grid(tmp_path, net)


def test_a_module_that_the_file_names_is_not_imported(tmp_path, saved, monkeypatch):
    (tmp_path / "named_by_file.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(saved)
    document["_object"]["extra"] = {"_module": "named_by_file", "_class": "Thing", "_object": "{}"}
    file_grid(tmp_path, json.dumps(document))
    assert "named_by_file" not in sys.modules


@pytest.mark.parametrize(("per_km", "last_km"), [(1, 11), (1000, 11), (0.03, None)])
def test_plane_coordinates_are_kept_only_if_they_fit_the_lines(tmp_path, saved, per_km, last_km):
    """The table `bus_geodata` is where pandapower 2 keeps them."""
    km = {1: 0, 2: 1.9, 3: 1.9, 4: 3.2, 20: 7.5, 21: 11}
    frame = {"columns": ["x", "y"], "index": [*km], "data": [[x * per_km, 0] for x in km.values()]}
    document = json.loads(saved)
    document["_object"]["bus_geodata"] = {"_class": "DataFrame", "_object": json.dumps(frame)}
    grid = file_grid(tmp_path, json.dumps(document))
    assert not grid.geographic
    assert (None if grid.xy is None else grid.xy[grid.index["21"], 0]) == last_km


@settings(max_examples=150)
@given(data=st.data())
def test_any_value_in_any_cell_gives_only_input_errors(tmp_path, saved, data):
    values = [None, 0, -1, 1e-300, 1e8, 1e308, 10**400, float("nan"), "x", [], {"a": 1}, True]

    def change(frame):
        row = data.draw(st.sampled_from(frame["data"]))
        row[data.draw(st.integers(0, len(row) - 1))] = data.draw(st.sampled_from(values))

    tables = ["bus", "line", "trafo", "switch", "load", "ext_grid", "shunt", "motor", "impedance"]
    with suppress(InputError):
        text = edited(saved, data.draw(st.sampled_from(tables)), change)
        peak_flow(file_grid(tmp_path, text))


@given(data=st.data())
def test_damage_gives_only_input_errors(tmp_path, saved, data):
    with suppress(InputError):
        file_grid(tmp_path, data.draw(damaged(saved)))
