"""`planned-N.json`, as pandapower opens and solves it, and as evsite reads it back."""

import json
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from doc_examples import DOCS, run_page
from grid_samples import MATPOWER, file_grid, write
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from small_cases import write_case, write_year
from tap_samples import (
    IDLE_CURRENT,
    as_version_2,
    empty_net,
    solved,
    tap_table,
    tapped_net,
    twin,
    write_workbook,
)

import evsite
from evsite.analysis.powerflow import peak_flow
from evsite.commands.plan_tables import record_plan
from evsite.commands.record import Record
from evsite.inputs.types.plan import PLAN_COLUMNS, standing_reinforcement

CASE = """
horizon.periods = 2
grid.file = "grid"
scenarios.file = "scenarios.csv"
stations = { buses = [7], chargers = [{ name = "dc", kw = 150, cost = 1, max_per_site = 9 }] }
wind = { buses = [2], unit_mw = 2, unit_cost = 1 }
pv = { buses = [2], unit_mw = 0.25, unit_cost = 1 }
model.formulation = "paper"
"""
CABLE = {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.11, "c_nf_per_km": 300, "max_current_a": 420}
CABLE |= {"cost_per_km": 1}
CATALOGUE = {
    "lines": [CABLE | {"name": "cable"}, CABLE | {"name": "new", "mode": "replace"}],
    "transformers": [
        {"name": "same", "mva": 25, "cost": 1},
        {"name": "stiff", "mva": 6.3, "vk_percent": 8, "vkr_percent": 0.7, "cost": 1},
    ],
}
ASSETS = [(1, "7", "dc", 2), (2, "7", "dc", 1), (2, "2", "wind", 1), (2, "2", "pv", 3)]
HOLD = {"bus": 1, "v_pu": 1.02, "band_pu": 0.04}
T_AS_PI = 3e-4  # the catalogue scales a transformer's π section, and not its T


def plan_of(transformer):
    rows = [(1, "7", "cable", 1), (2, "2", "new", 1), (2, "1", transformer, 1), *ASSETS]
    return pd.DataFrame(rows, columns=PLAN_COLUMNS)


def case_in(folder, settings=None):
    write_case(folder)
    settings = {"reinforcement": CATALOGUE, **(settings or {})}
    return evsite.load_case(write(folder, "case.toml", CASE), settings)


def planned(folder, plan, settings=None):
    """The last period's grid as evsite models it, and the files as text."""
    record = Record(case_in(folder, settings), "plan", None, plan)
    (folder / "grid").unlink()  # the run must not need it again
    record_plan(record, record.inputs.plan)
    grid = record.inputs.grid
    built = grid.reinforced(standing_reinforcement(record.inputs.plan, grid, 2)[1])
    return built, *(record.files[f"planned-{n}.json"].decode() for n in (1, 2))


def opened(text):
    """As `from_json` does, but for making an empty net each time, which is slow."""
    return pp.from_json_string(text, convert=True, empty_dict_like_object=empty_net())


def assert_read_back(folder, built, text, tolerance):
    again = file_grid(folder, text)
    (one,), (other,) = built.tap_changers, again.tap_changers
    assert (other.bus, other.v_pu, other.band_pu) == pytest.approx((one.bus, one.v_pu, one.band_pu))
    for at in np.arange(len(one.gain))[:, None]:
        ours, read = (vars(grid.at_taps(at).branches) for grid in (built, again))
        for name in ours.keys() - {"names"}:
            assert read[name] == pytest.approx(ours[name], rel=tolerance)
    return again


def assert_the_same_grid(folder, built, text, tolerance):
    """By evsite's reader, and by pandapower's power flow from both ends of the taps."""
    net, again, ours = (
        opened(text),
        assert_read_back(folder, built, text, tolerance),
        peak_flow(built),
    )
    theirs = []
    for end in ("tap_min", "tap_max"):
        net.trafo["tap_pos"] = net.trafo[end]
        theirs.append(solved(net, again, run_control=True))
        assert net.trafo["tap_pos"].nunique() == 1
    v_pu, loading = map(np.array, zip(*theirs, strict=True))
    assert np.ptp(v_pu[:, 1]) > 0.01
    assert ours.v_pu[0] == pytest.approx(v_pu.min(axis=0), abs=1e-6)
    assert ours.v_top_pu[0] == pytest.approx(v_pu.max(axis=0), abs=1e-6)
    assert ours.loading[0] == pytest.approx(loading.max(axis=0), abs=IDLE_CURRENT)
    return net


def users_own(net):
    """A doubled line, derated and warm, with a switch; columns, a table and stale results."""
    pp.create_line_from_parameters(net, 2, 1, 2.5, 0.3, 0.1, 200, 0.2, index=9)
    pp.create_switch(net, 1, 0, "l")
    net.line["parallel"], net.line["df"], net.line["max_loading_percent"] = 2, 0.9, 80.0
    net.line["alpha"] = 0.004
    net.line["temperature_degree_celsius"], net.line["Asset No"] = 70, [701, 702, 703]
    net.trafo["parallel"], net.trafo["df"] = 2, 0.95
    net["owners"] = pd.DataFrame({"Town": ["Lahr"]})
    pp.set_user_pf_options(net, consider_line_temperature=True)
    DiscreteTapControl(net, 3, 1.0, 1.04)
    net.res_bus.loc[1], net["converged"] = 1.0, True


@pytest.mark.parametrize("is_workbook", [False, True])
def test_the_users_net_is_kept_and_the_plan_is_built_in_it(tmp_path, is_workbook):
    old = tapped_net(users_own, tap_pos=-1)
    if is_workbook:
        write_workbook(old, tmp_path / "grid.xlsx").rename(tmp_path / "grid")
    else:
        write(tmp_path, "grid", pp.to_json(old))
    built, first, last = planned(tmp_path, plan_of("same"), {"grid.substation_v_pu": 1.02})
    lines = json.loads(json.loads(first)["_object"]["line"]["_object"])
    assert (lines["index"], lines["data"][3][0]) == ([0, 4, 9, 10], "cable beside line 4")
    content = json.loads(last)["_object"]
    assert not content["converged"] and '"data":[]' in content["res_bus"]["_object"]
    assert json.loads(content["trafo"]["_object"])["data"][0].count(-1) == 1

    assert_read_back(tmp_path, built, last, 1e-9)
    net = opened(last) if is_workbook else assert_the_same_grid(tmp_path, built, last, 1e-9)
    for table, kept in (("bus", [5, 1, 2, 7]), ("load", [0, 1]), ("switch", [0]), ("owners", [0])):
        pd.testing.assert_frame_equal(net[table].loc[kept], old[table], check_dtype=False)
    assert net.line["in_service"].to_dict() == {0: True, 4: True, 9: False, 10: True}
    assert net.line["std_type"].tolist() == ["new", None, None, "cable"]
    assert net.line["Asset No"].fillna(0).tolist() == [701, 702, 703, 0]
    assert net.controller["in_service"].tolist() == [True, True]
    added = pd.concat([net.load[2:], net.sgen])[["name", "p_mw", "scaling"]]
    assert added.to_numpy().tolist() == [
        ["planned station at bus 7", pytest.approx(0.45), 0],
        ["planned wind at bus 2", 2, 0],
        ["planned PV at bus 2", 0.75, 0],
    ]


def continuous(net):
    ContinuousTapControl(net, 3, 1.0)


def test_the_cases_control_moves_old_and_new_transformers_together(tmp_path):
    taps = {"tap_side": "lv", "tap_step_percent": -1.5, "tap_pos": 0.6}
    write(tmp_path, "grid", pp.to_json(tapped_net(twin, continuous, **taps)))
    built, _, text = planned(tmp_path, plan_of("stiff"), {"grid.tap_control": [HOLD]})
    net = assert_the_same_grid(tmp_path, built, text, T_AS_PI)
    assert net.controller["in_service"].tolist() == [False, True, True, True]


def test_a_new_transformer_gets_a_tap_table_of_its_own(tmp_path):
    write(tmp_path, "grid", pp.to_json(tapped_net(tap_table, tap_pos=1)))
    built, _, text = planned(tmp_path, plan_of("stiff"), {"grid.tap_control": [HOLD]})
    assert_read_back(tmp_path, built, text, T_AS_PI)


def test_version_2_gets_its_own_keys_and_the_cases_steps(tmp_path):
    write(tmp_path, "grid", as_version_2(pp.to_json(tapped_net(tap_side=None, tap_pos=np.nan))))
    control = HOLD | {"step_percent": 1.25, "steps": 3}
    built, _, text = planned(tmp_path, plan_of("same"), {"grid.tap_control": [control]})
    content = json.loads(text)["_object"]
    assert "element_index" not in content["controller"]["_object"]
    assert "tap_changer_type" not in content["trafo"]["_object"]
    assert_the_same_grid(tmp_path, built, text, 1e-6)


def test_other_formats_get_no_file(tmp_path):
    write(tmp_path, "grid", MATPOWER.replace("20, 1", "2, 1").replace(" 20 ", " 2 "))
    settings = {"reinforcement": {}, "stations.buses": [2]}
    record_plan(record := Record(case_in(tmp_path, settings), "plan", None), plan_of("same")[:0])
    assert record.files == {}


def of_every_kind(net):
    DiscreteTapControl(net, 3, 1.0, 1.04)
    pp.create_shunt(net, 2, -0.3, 0.01)
    pp.create_ward(net, 2, 0.1, 0.05, 0.2, -0.1)
    pp.create_motor(net, 7, 0.2, 0.85)
    pp.create_sgen(net, 7, 0.5, type="PV")
    spare = pp.create_line_from_parameters(net, 1, 7, 6, 0.2, 0.1, 300, 0.3)
    pp.create_switch(net, 7, spare, "l", closed=False)
    net.line.loc[0, "max_i_ka"] = 0.23


def test_the_manuals_snippet_repeats_the_hardest_hours_of_a_check(tmp_path, monkeypatch):
    monkeypatch.setattr(pp, "from_json", partial(pp.from_json, empty_dict_like_object=empty_net()))
    write(tmp_path, "grid", pp.to_json(tapped_net(of_every_kind)))
    write_year(tmp_path)
    profiles = {"load": "load.csv", "weather": {"file": "weather.csv", "wind_height_m": 10}}
    settings = {"profiles": profiles, "fleet": {"size": 0, "days": 7}, "horizon.periods": 1}
    result = evsite.check(
        case_in(tmp_path, settings), plan_of("same").iloc[[0, 2]].assign(period=1)
    )
    out = result.save(tmp_path / "out", report=False)
    assert evsite.load_results(out).files["planned-1.json"] == result.files["planned-1.json"]
    repeat = run_page(DOCS / "grids.md", tmp_path).names["repeat"]
    hours = result.tables["check"]
    hardest = hours.loc[hours.groupby("violating")["max_loading"].idxmax()]
    assert hardest["violating"].tolist() == [False, True]
    for row in hardest.itertuples():
        net = repeat(out, row.period, row.hour)
        assert net.res_bus["vm_pu"].min() == pytest.approx(row.v_min_pu, abs=0.017)  # one step
        assert (net.res_line["loading_percent"].max() > 101) == row.violating
        net.trafo["tap_pos"] = 2
        pp.runpp(net, run_control=True, numba=False)
        assert net.res_bus["vm_pu"].min() == pytest.approx(row.v_min_pu, abs=1e-6)
        assert net.res_line["loading_percent"].max() / 100 == pytest.approx(row.max_loading)


@pytest.mark.parametrize("is_workbook", [False, True])
def test_batteries_are_storage_that_draws_nothing(tmp_path, is_workbook):
    if is_workbook:
        write_workbook(tapped_net(), tmp_path / "grid.xlsx").rename(tmp_path / "grid")
    else:
        write(tmp_path, "grid", pp.to_json(tapped_net()))
    write_year(tmp_path)
    battery = {"buses": [2, 7], "unit_kw": 100, "unit_kwh": 250, "unit_cost": 1}
    settings = {"battery": battery, "scenarios": {}}
    settings |= {"profiles": {"load": "load.csv"}, "wind": None, "pv": None}
    rows = [(1, "7", "battery", 2), (2, "7", "battery", 1), (2, "2", "battery", 1)]
    built, first, last = planned(tmp_path, pd.DataFrame(rows, columns=PLAN_COLUMNS), settings)
    assert opened(first).storage["max_e_mwh"].tolist() == [0.5]
    net = opened(last)
    assert net.storage[["name", "bus", "p_mw", "max_e_mwh", "scaling"]].to_numpy().tolist() == [
        ["planned battery at bus 2", 2, 0.1, 0.25, 0],
        ["planned battery at bus 7", 7, 0.3, 0.75, 0],
    ]
    pp.runpp(net, numba=False)
    assert net.res_storage["p_mw"].tolist() == [0, 0] and len(net.load) == 2
    again = file_grid(tmp_path, last)
    assert not again.generators and again.load_mw[0] == pytest.approx(built.load_mw[0])
