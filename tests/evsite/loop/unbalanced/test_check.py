"""The check in OpenDSS, against the engine run on the master and on what a result writes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from feeder_cases import CABLE, after_master, amps, feeder_case, kva, master, own, plan_of, volts_pu
from script_samples import solved_directly

import evsite
from evsite.analysis.feeder.judging import Judge
from evsite.analysis.report.page import render
from evsite.cli.summary import describe
from evsite.commands.case_files import read_inputs
from evsite.commands.pipeline import _try_plan
from evsite.commands.record import Record
from evsite.inputs.progress import silent
from evsite.loop.unbalanced.check import check_with_phases
from evsite.loop.unbalanced.hours import Hours

STATION = [("mid", "station", 1), ("mid", "dc50", 2)]
AT_HOME = {"fleet.home_charging_share": 1.0, "travel.model": "survey", "fleet.size": 60}
NO_CARS = {"fleet.size": 1, "fleet.home_charging_share": 1.0, "fleet.home_kw": 0.5}
NO_CARS |= {"travel.model": "survey", "travel.annual_km": 100}
TODAY_AMPS = amps(solved_directly(master()), "line.head")


def checked(folder, script, settings, *rows):
    return evsite.check(feeder_case(folder, script, settings), plan_of(*rows))


def way_of(case, *rows):
    record = Record(case, "check", None, plan_of(*rows))
    with record.stages() as stages:
        return _try_plan(record, stages)[0].ways[0]


@pytest.fixture(scope="module")
def with_homes(tmp_path_factory):
    settings = AT_HOME | {"grid.rooftop_pv_mw": [0.05], "fleet.home_charging_share": 0.8}
    script = master(homes=((25, 24), (25, 24), (500, 150)))
    return script, checked(tmp_path_factory.mktemp("homes"), script, settings, *STATION)


def test_the_written_hour_is_what_opendss_finds_after_the_master(with_homes):
    script, result = with_homes
    api, hour = after_master(script, result), result.opendss_hours.query("is_written").iloc[0]
    assert hour["max_loading"] == pytest.approx(amps(api, "line.head") / 400, rel=1e-3)
    assert hour["v_min_pu"] == pytest.approx(volts_pu(api, "end").min(), abs=1e-4)
    assert hour["losses_mw"] == pytest.approx(api.Circuit.Losses()[0] / 1e6, rel=1e-3)
    assert result.summary["v_min_pu"] == result.opendss_hours["v_min_pu"].min()
    # It has the load that the equivalent had in that hour.
    imported_mw = result.check.set_index("hour").loc[hour["hour"], "import_mw"]
    assert kva(api, "line.head").real / 1000 == pytest.approx(imported_mw, rel=0.005)
    assert own(api, "load.evsite_cars") and len(own(api, "load.evsite_station")) == 1


def test_overloaded_service_transformers_are_listed_and_fail_no_plan(with_homes):
    script, result = with_homes
    api, listed = after_master(script, result), result.utility_work.set_index("element")
    for number in (0, 1):
        name = f"transformer.pole{number}"
        assert listed.loc[name, "value"] >= max(abs(kva(api, name)) / 25 - 1e-3, 1.1)
        today = abs(kva(solved_directly(script), name)) / 25
        assert listed.loc[name, "value_today"] == pytest.approx(today, rel=0.01)
    assert "transformer.pole2" not in listed.index
    assert not result.summary["hours_violating"]
    for text in (describe(result.summary, result), render(result)):
        assert "2 service transformers overloaded" in text and "transformer.pole0" in text


def test_each_lateral_has_the_load_losses_and_drop_that_opendss_finds(with_homes):
    script, result = with_homes
    api, (lateral,) = solved_directly(script), result.laterals.itertuples()
    assert (lateral.head, lateral.bus) == ("line.spur", "end")
    assert lateral.load_kw == pytest.approx(198, rel=1e-3)
    assert lateral.load_kw + lateral.losses_kw == pytest.approx(kva(api, "line.spur").real, 1e-4)
    assert lateral.limit_kw == pytest.approx(198 * 25 / abs(kva(api, "transformer.pole0")), 0.01)
    assert len(result.lateral_lines) == 1


def test_cars_on_one_phase_fail_a_line_that_three_phases_would_carry(tmp_path):
    script = master(head_amps := round(TODAY_AMPS + 3, 1))
    result = checked(tmp_path, script, AT_HOME, *STATION)
    api = after_master(script, result)
    assert amps(api, "line.head") > head_amps
    balanced_amps = abs(kva(api, "line.head")) / 12.47 / 3**0.5
    assert balanced_amps < 0.7 * head_amps
    assert result.summary["hours_violating"]
    assert any("in OpenDSS a phase of line.head" in text for text in result.summary["shortfalls"])


def test_run_reinforces_for_what_only_opendss_finds(tmp_path):
    script = master(head_amps := round(TODAY_AMPS + 3, 1))
    settings = AT_HOME | {"reinforcement.lines": [CABLE], "model.formulation": "paper"}
    result = evsite.run(feeder_case(tmp_path, script, settings), workers=1)
    assert not result.summary["hours_violating"] and not result.summary["shortfalls"]
    assert result.reinforcement["branch"].tolist() == ["line.head"]
    assert result.rounds["hours_violating"].max() > 0 or result.summary["trimmed"]["added"]
    api = after_master(script, result)
    (cable,) = own(api, "line.evsite")
    assert amps(api, "line.head") < head_amps < amps(api, "line.head") + amps(api, cable) + 5


@pytest.mark.parametrize(
    ("script", "settings", "limit"),
    [
        (master(round(0.8 * TODAY_AMPS)), {}, "loading"),
        (master(), {"grid.v_min_pu": 1.015}, "low_voltage"),
    ],
)
def test_a_limit_that_is_broken_today_fails_only_a_plan_that_makes_it_worse(
    tmp_path, script, settings, limit
):
    idle = checked(tmp_path, script, settings | NO_CARS, *STATION)
    assert not idle.summary["hours_violating"] and not idle.summary["shortfalls"]
    (row, *_) = (row for row in idle.summary["utility_work"] if row["part"] == "backbone")
    api = solved_directly(script)
    today = amps(api, "line.head") / round(0.8 * TODAY_AMPS) if limit == "loading" else None
    assert row["limit"] == limit
    assert row["value_today"] == pytest.approx(today or volts_pu(api, "end").min(), abs=1e-3)
    assert "No worse" in render(idle)

    busy = settings | {"fleet.size": 400}
    worse = checked(tmp_path, script, busy, ("end", "station", 1), ("end", "dc50", 12))
    assert worse.summary["hours_violating"] and worse.summary["opendss"]["hours_violating"]


def test_an_overload_may_not_spread_to_other_hours_below_its_old_peak(tmp_path):
    """The cars charge at night, when the line is overloaded less than at today's peak."""
    timed = AT_HOME | {"fleet.home_timer_h": 3, "fleet.size": 12, "fleet.plug_in_soc": 1.0}
    timed |= {"travel.annual_km": 6000}
    result = checked(tmp_path, master(round(0.4 * TODAY_AMPS)), timed, *STATION)
    (row,) = result.utility_work.query("part == 'backbone'").itertuples()
    assert row.value < row.value_today + 0.01
    assert any("worse than it is with no plan" in text for text in result.summary["shortfalls"])
    headroom = evsite.headroom(evsite.load_case(tmp_path / "case.toml", timed), plan_of(*STATION))
    assert set(headroom.headroom[["headroom_mw", "place"]].itertuples(False)) == {(0, "line.head")}


def test_the_headroom_is_that_of_the_worst_phase(tmp_path):
    script, grown = master(head_amps := 130), NO_CARS | {"grid.load_growth": [1.4]}
    table = evsite.headroom(feeder_case(tmp_path, script, grown)).headroom.set_index("bus")
    script += "Set LoadMult=1.4"
    station = "New Load.station bus1=mid kv=12.47 pf=1 status=fixed kw={}"
    at, past = (
        amps(
            solved_directly(script, station.format(kw * table.loc["mid", "headroom_mw"])),
            "line.head",
        )
        for kw in (1000, 1050)
    )
    assert at <= 1.002 * head_amps < past


@pytest.mark.parametrize("seed", [1, 2])
def test_the_chosen_hours_hold_the_worst_of_all(tmp_path, seed):
    flats = (
        "New Transformer.flats phases=3 buses=[end flats] kvs=[12.47 0.208] kvas=[75 75] xhl=3\n"
        "New Load.flats bus1=flats kv=0.208 kw=66 pf=0.98 vminpu=0.8"
    )
    script = master(homes=((25, 20), (25, 16), (50, 44), (75, 30)), more=flats)
    case = feeder_case(tmp_path, script, AT_HOME | {"seed": seed})
    way, limits = way_of(case, *STATION), read_inputs(case, "check", plan_of()).limits
    fortnight = way.year.at(np.arange(336))
    check = check_with_phases(case, way.grid, limits, fortnight, silent)
    hours, (chosen,) = Hours(case, check.ways[0]), check.unbalanced
    every, _ = Judge(way.grid, case.grid, {}, 1).solve({h: hours.given(h) for h in range(336)})
    worst = replace(chosen, hours=every).readings
    assert len(chosen.hours) < 80
    assert chosen.readings.loading == pytest.approx(worst.loading, abs=0.002)
    assert chosen.readings.v_min_pu == pytest.approx(worst.v_min_pu, abs=1e-4, nan_ok=True)
    is_over = worst.rated_loading > 1
    assert is_over.any()
    assert chosen.readings.rated_loading[is_over] == pytest.approx(
        worst.rated_loading[is_over], 0.01
    )


def test_growth_is_no_part_of_today(tmp_path):
    script = master(round(1.1 * TODAY_AMPS))
    result = checked(tmp_path, script, NO_CARS | {"grid.load_growth": [1.3]}, *STATION)
    assert result.summary["hours_violating"]
    assert "backbone" not in set(result.utility_work["part"])
    grown = after_master(script, result)
    assert kva(grown, "load.shop").real == pytest.approx(1.3 * 300, rel=1e-3)


def test_pv_gives_way_where_it_raises_one_phase_too_far(tmp_path):
    """One phase is nearly idle, so it rises first."""
    pv = {"pv.buses": ["end"], "pv.unit_mw": 4, "pv.unit_cost": 1, "grid.v_max_pu": 1.03}
    settings = NO_CARS | pv | {"economics.export_price_per_mwh": 50, "grid.v_min_pu": 0.9}
    script = master(homes=((900, 600),))
    result = checked(tmp_path, script, settings, *STATION, ("end", "pv", 1))
    assert not result.summary["hours_violating"] and result.summary["hours_redispatched"]
    api = after_master(script, result)
    assert 1.027 < volts_pu(api, "end").max() <= 1.03
    assert np.ptp(volts_pu(api, "end")) > 0.005


def test_ready_scenarios_are_checked_in_opendss_too(tmp_path):
    (tmp_path / "scenarios.csv").write_text(
        "scenario,hours,demand_factor,ev_mw,wind_factor,pv_factor\n"
        "usual,8700,0.5,0.02,0,0\npeak,60,1,0.09,0,0\n"
    )
    result = evsite.plan(feeder_case(tmp_path, master(), {"scenarios.file": "scenarios.csv"}))
    api = after_master(master(), result)
    drawn_kw = sum(kva(api, name).real for name in own(api, "load.evsite_station"))
    assert drawn_kw == pytest.approx(90, rel=1e-3)
    assert result.opendss_hours.query("is_written")["hour"].tolist() == [1]


def test_run_builds_no_pv_that_would_raise_a_phase_that_is_high_already(tmp_path):
    """The idle phase is highest at the peak, when the equivalent's voltage is at its lowest."""
    script = master(homes=((1500, 1400),))
    highest_pu = volts_pu(solved_directly(script), "end").max()
    pv = {"pv.buses": ["end"], "pv.unit_mw": 0.5, "pv.unit_cost": 1, "pv.max_per_bus": 2}
    band = {"grid.v_min_pu": 0.9, "grid.v_max_pu": 1.021, "model.formulation": "paper"}
    result = evsite.run(feeder_case(tmp_path, script, NO_CARS | pv | band), workers=1)
    assert highest_pu > 1.025 and result.rounds["hours_violating"].iloc[0] > 0
    assert not result.summary["hours_violating"] and "pv" not in set(result.plan["asset"])
    assert any("raised a phase too far" in note for note in result.summary["notes"])


def test_pv_is_tried_where_it_meets_a_high_load_which_the_equivalent_finds_easy(tmp_path):
    script = master(homes=((1500, 1400),))
    pv = {"pv.buses": ["end"], "pv.unit_mw": 0.5, "pv.unit_cost": 1, "grid.v_min_pu": 0.9}
    case = feeder_case(tmp_path, script, NO_CARS | pv)
    way = way_of(case, *STATION, ("end", "pv", 1))
    given = Hours(case, way).given
    sunny = np.flatnonzero(way.year.pv_factor * way.year.demand_factor > 0.45).tolist()
    every, _ = Judge(way.grid, case.grid, {}, 1).solve({hour: given(hour) for hour in sunny})
    highest_pu = np.sort([np.nanmax(one.readings.v_max_pu) for one in every.values()])
    assert highest_pu[-5] > volts_pu(solved_directly(script), "end").max()
    band = {"grid.v_max_pu": float(highest_pu[-5])}
    result = checked(tmp_path, script, NO_CARS | pv | band, *STATION, ("end", "pv", 1))
    assert 1 <= result.summary["hours_violating"] <= 12


def test_with_growth_the_failing_hours_are_counted_and_a_battery_mends_them(tmp_path):
    script, growth = master(homes=((1500, 700),)), 1.5
    low_pu = volts_pu(solved_directly(script, f"set loadmult={0.95 * growth}"), "end").min()
    settings = NO_CARS | {"grid.load_growth": [growth], "grid.v_min_pu": float(low_pu)}
    bare = checked(tmp_path, script, settings, *STATION)
    load_mw = pd.read_csv(tmp_path / "load.csv")["load_mw"]
    assert bare.summary["hours_violating"] == pytest.approx(
        (load_mw > 0.95 * load_mw.max()).sum(), 0.05
    )

    battery = {"battery.unit_kw": 600, "battery.unit_kwh": 6000, "battery.unit_cost": 1}
    mended = checked(tmp_path, script, settings | battery, *STATION, ("end", "battery", 1))
    assert not mended.summary["hours_violating"]
    api = after_master(script, mended)
    assert volts_pu(api, "end").min() >= low_pu
    assert kva(api, *own(api, "load.evsite_battery")).real < 0


def test_a_plan_off_the_backbone_is_told_so(tmp_path):
    with pytest.raises(evsite.InputError, match="'spur' on its three-phase backbone") as caught:
        checked(tmp_path, master(), {}, ("spur", "station", 1), ("MID", "station", 1))
    assert "write it as 'mid'" in str(caught.value)
