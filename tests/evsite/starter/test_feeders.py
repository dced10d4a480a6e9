from feeder_cases import amps, master
from script_samples import solved_directly

import evsite


def case_for(folder, script):
    (folder / "master.dss").write_text(script)
    summary = evsite.init(folder / "town", grid=folder / "master.dss", force=True).summary
    return evsite.load_case(summary["case"])


def test_the_fleet_goes_by_the_room_of_the_worst_phase(tmp_path):
    today_amps = amps(solved_directly(master()), "line.head")
    tight, roomy = (case_for(tmp_path, master(today_amps + more)) for more in (6, 100))
    assert 0 < tight.fleet.size < roomy.fleet.size
    assert roomy.fleet.home_charging_share and roomy.pv


def test_a_voltage_that_is_past_the_band_widens_nothing(tmp_path):
    case = case_for(tmp_path, master(homes=((1500, 1400),)).replace("pu=1.02", "pu=1.048"))
    assert (case.grid.v_min_pu, case.grid.v_max_pu, case.grid.load_growth) == (0.95, 1.05, [1, 1])
    assert not (case.pv or case.wind or case.fleet.home_charging_share)
    assert "may not make it worse" in case.path.read_text()
