"""`planned-N.dss`, run by the engine itself after the master."""

import numpy as np
import pytest
from feeder_cases import CABLE, after_master, amps, feeder_case, kva, master, own, plan_of, volts_pu
from script_samples import BASES, CODES, small, solved_directly

import evsite

FED = (
    "Clear\nNew Circuit.fed basekv=115 pu=1 bus1=high mvasc3=1e7 mvasc1=1e7\n"
    "New Transformer.main phases=3 buses=[high sub] conns=[delta wye] kvs=[115 12.47]\n"
    "~ kvas=[4000 4000] %rs=[0.4 0.4] xhl=8\n"
    f"{CODES}New Line.first bus1=sub bus2=mid linecode=main length=6000 units=ft normamps=200\n"
    "New Line.second bus1=mid bus2=end linecode=main length=1 units=km normamps=200\n"
    "New Load.shop bus1=end kv=12.47 kw=2500 kvar=900 vminpu=0.8\n"
    "New EnergyMeter.head element=line.first\n"
)
REGULATED = (
    "New RegControl.own transformer=main winding=2 vreg=122 band=2 ptratio=60 ctprim=200 r=3\n"
)
QUIET = {"fleet.size": 1, "fleet.days": 2, "grid.v_min_pu": 0.9, "grid.v_max_pu": 1.1}
STATION = [("mid", "station", 1), ("mid", "dc50", 1)]


def written(folder, script, settings, *rows):
    result = evsite.check(feeder_case(folder, script, QUIET | settings), plan_of(*STATION, *rows))
    return result, after_master(script, result)


def test_new_lines_and_transformers_carry_what_the_catalogue_says(tmp_path):
    catalogue = {
        "reinforcement.lines": [CABLE, CABLE | {"name": "new", "mode": "replace"}],
        "reinforcement.transformers": [{"name": "t", "mva": 6, "cost": 1, "vk_percent": 10}],
    }
    rows = ("mid", "new", 1), ("end", "cable", 1), ("sub", "t", 1)
    result, api = written(tmp_path, FED + BASES, catalogue, *rows)
    (cable,), (twin,) = own(api, "line.evsite"), own(api, "transformer.evsite")
    assert amps(api, cable) / amps(api, "line.second") == pytest.approx(0.5 / abs(0.2 + 0.3j), 1e-3)
    share = 6 / 10 / (4 / abs(0.8 + 8j))
    assert amps(api, twin) / amps(api, "transformer.main") == pytest.approx(share, rel=1e-3)
    lost_w = 3 * amps(api, "line.first") ** 2 * 0.2 * 6000 * 0.0003048
    assert api.CktElement.Losses()[0] == pytest.approx(lost_w, rel=1e-3)
    assert api.CktElement.NormalAmps() == 300
    hour = result.opendss_hours.query("is_written")["hour"].item()
    balanced = result.check.set_index("hour").loc[hour]
    assert balanced["losses_mw"] == pytest.approx(api.Circuit.Losses()[0] / 1e6, rel=0.01)
    loading = result.lines.set_index("line")["max_loading"]
    assert loading["line.first"] == pytest.approx(amps(api, "line.first") / 300, rel=0.02)


def test_a_transformer_beside_a_regulated_one_moves_with_it(tmp_path):
    catalogue = {"reinforcement.transformers": [{"name": "t", "mva": 8, "cost": 1}]}
    script = FED + REGULATED + BASES
    alone_pu = volts_pu(solved_directly(script), "sub")[0]
    _, api = written(tmp_path, script, catalogue, ("sub", "t", 1))
    (twin,) = own(api, "transformer.evsite")
    assert amps(api, twin) == pytest.approx(2 * amps(api, "transformer.main"), rel=1e-3)
    assert volts_pu(api, "sub")[0] == pytest.approx(alone_pu, abs=2 / 120)


@pytest.mark.parametrize(("controls", "more"), [(REGULATED, {}), ("", {"steps": 8})])
def test_the_cases_tap_control_and_supply_take_the_place_of_the_files(tmp_path, controls, more):
    control = {"bus": "sub", "v_pu": 0.99, "band_pu": 0.02, **more}
    control |= {"step_percent": 1.5} if more else {}
    settings = {"grid.tap_control": [control], "grid.substation_v_pu": 0.96}
    _, api = written(tmp_path, FED + controls + BASES, settings)
    assert volts_pu(api, "high") == pytest.approx(0.96, abs=1e-4)
    assert volts_pu(api, "sub") == pytest.approx(0.99, abs=0.01)


def test_the_scripts_own_sources_follow_the_hour(tmp_path):
    sources = (
        "New PVSystem.roof bus1=mid kv=12.47 kva=200 pmpp=200 irradiance=1 %cutin=0 %cutout=0\n"
        "New Generator.diesel bus1=mid kv=12.47 kw=100 pf=1\n"
        "New Generator.mill bus1=end kv=12.47 kw=80 pf=1\n"
    )
    kinds = {"grid.generator_types": {"mill": "firm"}, "grid.v_min_pu": 1.005}
    result, api = written(tmp_path, small(sources), kinds)
    hour = result.opendss_hours.query("is_written").iloc[0]
    assert kva(api, "generator.mill").real == pytest.approx(-80, rel=1e-3)
    assert not hour["unknown_on"] and not kva(api, "generator.diesel")
    net_mw = result.injections.query("hour == @hour.hour")["p_mw"].sum()
    supplied_kw = kva(api, "line.first").real - api.Circuit.Losses()[0] / 1000
    assert supplied_kw == pytest.approx(1000 * net_mw, rel=2e-3)
    assert set(result.opendss_hours["unknown_on"]) == {True, False}


def test_names_stay_names(tmp_path):
    bus, name = "m d!//x", "dc\nNew Load.slipped bus1=end kw=1\u2028clear"
    script = master().replace("=mid ", f'="{bus}" ').replace("XY mid", f'XY "{bus}"')
    charger = {"name": name, "kw": 50, "cost": 1, "max_per_site": 2}
    settings = QUIET | {"stations.buses": [bus], "stations.chargers": [charger]}
    settings["reinforcement.lines"] = [CABLE | {"name": f"c{name}"}]
    rows = (bus, "station", 1), (bus, name, 1), (bus, f"c{name}", 1)
    result = evsite.check(feeder_case(tmp_path, script, settings), plan_of(*rows))
    api = after_master(script, result)
    added, buses = own(api, ("load.evsite", "line.evsite", "load.slip")), api.Circuit.AllBusNames()
    assert len(added) == 2
    assert buses == solved_directly(script).Circuit.AllBusNames()


def test_a_master_may_hold_an_earlier_plan(tmp_path):
    first, _ = written(tmp_path, master(), {"fleet.size": 50})
    script = master() + first.files["planned-1.dss"].decode()
    _, api = written(tmp_path, script, {"fleet.size": 50})
    assert len(own(api, "load.evsite_station")) == len(own(api, "load.evsite2_station")) == 1
    assert np.isfinite(volts_pu(api, "end")).all()
