"""Drivers with homes and trips: what always holds, and days that can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import FEEDER
from travel_samples import CAR, assert_all_holds, commute, diary, plan, town

import evsite
from evsite.agents import ChargingRule, ChoiceRule
from evsite.inputs.readers.case_file import with_overrides

# X is on the roads, and no bus feeds it.
WIDE = {
    "roads": FEEDER["roads"].replace("B,C,2", "B,C,60") + "C,X,150\n",
    "places": "zone,homes,jobs,visits\nA,3,1,1\nB,0,0,1\nC,1,2,1\nX,1,1,1\n",
}
HOME_PLUG = {"fleet.home_charging_share": 1}
TRIP = st.tuples(
    st.integers(0, 27),
    st.sampled_from([0, 1, 4, 30, 62, 150, 215, 700]),
    st.sampled_from(["home", "work", "other"]),
)


class Never(ChargingRule):
    def target_soc(self, car, trip_km, draw):
        return None


class Halfway(ChargingRule):
    def target_soc(self, car, trip_km, draw):
        return 0.5


KEYS = st.fixed_dictionaries(
    {},
    optional={
        "fleet.home_charging_share": st.sampled_from([0.5, 1]),
        "fleet.work_charging_share": st.just(0.5),
        "fleet.destination_charging_share": st.just(0.5),
        "fleet.home_timer_h": st.sampled_from([1, 23]),
        "fleet.reserve_soc": st.sampled_from([0, 0.6]),
        "fleet.initial_soc": st.sampled_from([[0, 0], [0, 1]]),
        "fleet.charging_rule": st.sampled_from([Never, Halfway]),
        "fleet.idle_min": st.just(20),
        "choice.patience_min": st.just(0),
        "travel.inbound_share": st.just(0.4),
        "travel.annual_km": st.sampled_from([3000, 90000]),
        "travel.margin_soc": st.just(0),
    },
)
PLANS = st.sampled_from([None, plan(A=0), plan(A=1), plan(A=1, C=2)])


@settings(max_examples=40)
@given(st.lists(st.lists(TRIP, max_size=5), max_size=3), KEYS, PLANS, st.booleans())
def test_what_holds_of_any_diaries(tmp_path, days, keys, stations, is_wide):
    text = commute(4) + "".join(diary(*day, vehicle=k + 2) for k, day in enumerate(days))
    case = town(tmp_path, text, {"fleet.size": 8} | keys, WIDE if is_wide else None)
    assert_all_holds(evsite.simulate(case, stations), case)


@settings(max_examples=8)
@given(KEYS, PLANS)
def test_what_holds_of_the_built_in_days_over_several_parts(tmp_path, keys, stations):
    keys = {"fleet.size": 25, "fleet.days": 90, "travel.places": "places.csv"} | keys
    case = town(tmp_path, None, keys, WIDE)
    assert_all_holds(evsite.simulate(case, stations), case)


def test_a_commuter_plugs_in_when_low_and_charges_at_the_cars_ac_limit(tmp_path):
    keys = HOME_PLUG | {"fleet.vehicles": [CAR | {"max_ac_kw": 4}], "charging.efficiency": 0.8}
    keys |= {"fleet.plug_in_soc": 0.68}
    result = evsite.simulate(town(tmp_path, commute(4), keys))
    # 4% a day. From 0.9 the sixth evening is the first under 0.68, and takes 9.6 kWh at 3.2 kW.
    arrival_h = 17 + 4 / 60
    assert result.parked["start_h"].tolist() == pytest.approx([arrival_h, 144 + arrival_h])
    assert result.parked["energy_kwh"].tolist() == pytest.approx([17.6, 9.6])
    assert (result.parked["end_h"] - result.parked["start_h"]).tolist() == pytest.approx([5.5, 3])
    evening_kw = 1000 * result.demand["home_mw"][16:24]
    assert evening_kw.tolist() == pytest.approx([0, 4 * 56 / 60, 4, 4, 4, 4, 4 * 34 / 60, 0])


def test_a_timer_holds_the_charge_and_the_car_still_leaves_on_time(tmp_path):
    keys = HOME_PLUG | {"fleet.home_timer_h": 6, "fleet.days": 2}
    result = evsite.simulate(town(tmp_path, commute(4), keys))
    assert result.parked.loc[0, ["start_h", "end_h", "leave_h"]].tolist() == [30, 32, 32]
    assert result.parked["energy_kwh"][0] == pytest.approx(2 * 7 * 0.92)
    assert result.trips["depart_h"].tolist() == [8, 17, 32, 41]
    late = diary((20, 4, "other"), (24, 4, "home"))
    result = evsite.simulate(town(tmp_path, late, keys | {"fleet.home_timer_h": 23}))
    assert result.parked["start_h"][0] == pytest.approx(24 + 4 / 60)


def test_a_driver_fills_up_at_home_before_a_long_day_and_needs_no_station(tmp_path):
    keys = HOME_PLUG | {"fleet.initial_soc": [1, 1], "fleet.plug_in_soc": 0}
    result = evsite.simulate(town(tmp_path, commute(75), keys), plan(A=1))
    assert result.trips["soc_start"][::2].tolist() == pytest.approx([1] * 7)
    summary = result.summary
    assert summary["needs"] == 0 and summary["served_in_time_share"] is None
    assert summary["periods"][0]["served_in_time_share"] is None
    assert "no station needs" in " ".join(summary["notes"])


def test_a_stop_takes_what_is_needed_with_a_margin_and_makes_the_day_late(tmp_path):
    keys = HOME_PLUG | {"fleet.initial_soc": [0.22, 0.22], "fleet.days": 2}
    result = evsite.simulate(
        town(tmp_path, commute(4), keys | {"choice.model": "nearest"}), plan(B=1)
    )
    need = result.sessions.iloc[0]
    # B lies on the way, so it adds nothing. The target is 8 km, the reserve and the margin.
    assert need[["zone", "to_zone", "bus", "detour_km"]].tolist() == ["A", "C", "B", 0]
    assert need[["soc_start", "soc_end"]].tolist() == pytest.approx([0.21, 0.04 + 0.2 + 0.1])
    late_h = result.trips["arrive_h"][0] - (8 + 4 / 60)
    assert late_h == pytest.approx(0.13 * 40 / 46 + 3 / 60 + 2 / 60)  # the road to B is slower
    assert result.trips["depart_h"].tolist() == pytest.approx([8, 17 + late_h, 32, 41])


@pytest.mark.parametrize("at_work, km", [(0, 8), (1, 4)])
def test_released_rules_see_the_way_to_the_next_plug_and_the_added_driving(tmp_path, at_work, km):
    seen = {}

    class Asks(ChargingRule):
        def target_soc(self, car, trip_km, draw):
            seen.setdefault("km", (trip_km, car.range_km))
            return 0.8

    class Looks(ChoiceRule):
        def choose(self, need, stations):
            seen.setdefault("min", {s.bus: need.travel_min[s.index] for s in stations})
            return stations[0]

    keys = {
        "fleet.charging_rule": Asks,
        "choice.model": Looks,
        "fleet.work_charging_share": at_work,
    }
    result = evsite.simulate(town(tmp_path, commute(4), HOME_PLUG | keys), plan(S=1, B=1))
    assert seen["km"] == pytest.approx((km, 200))
    assert seen["min"] == pytest.approx({"S": 4, "B": 0})
    assert result.sessions["soc_end"][0] == 0.8


def test_off_the_map_a_car_takes_only_what_it_needs_to_get_back(tmp_path):
    day = diary((6, 150, "other"), (15, 150, "home"))
    keys = {"fleet.initial_soc": [1, 1], "fleet.days": 1, "fleet.destination_charging_share": 1}
    result = evsite.simulate(town(tmp_path, day, HOME_PLUG | keys))
    assert result.trips["to_zone"].tolist() == ["away", "A"]
    assert result.trips["soc_end"].tolist() == pytest.approx([0.25, 0.2])
    assert result.summary["energy_by_place_mwh"]["away"] == pytest.approx(0.7 * 0.04)
    assert result.parked["place"].tolist() == ["home"]


@pytest.mark.parametrize(
    "keys", [{}, {"fleet.charging_rule": Never}, {"travel.inbound_share": 0.5}]
)
def test_on_a_map_one_km_across_those_with_no_plug_use_its_stations(tmp_path, keys):
    roads = {"roads": "from_bus,to_bus,length_km\nS,A,0.2\nA,B,0.4\nB,C,0.4\n"}
    case = town(tmp_path, None, {"fleet.size": 200, "fleet.days": 60} | keys, roads)
    result = evsite.simulate(case, plan(A=6))
    by_place = result.summary["energy_by_place_mwh"]
    assert (result.trips["to_zone"][result.trips["to_place"] != "home"] == "away").mean() > 0.6
    assert by_place["station"] > 0.7 * sum(by_place.values())


def test_a_workplace_off_the_map_has_no_plug(tmp_path):
    keys = {"fleet.work_charging_share": 1, "fleet.days": 28}
    by_place = evsite.simulate(town(tmp_path, commute(30), keys)).summary["energy_by_place_mwh"]
    assert by_place["away"] == by_place["work"] == 0 < by_place["station"]


def test_cars_that_never_go_home_come_back_or_are_named(tmp_path):
    shift = diary((8, 30, "other"), (12, 30, "other"), (16, 30, "work"))
    summary = evsite.simulate(town(tmp_path, shift, {"fleet.days": 28}), plan(A=2)).summary
    assert summary["energy_by_place_mwh"]["away"] < summary["energy_by_place_mwh"]["station"] / 9
    summary = evsite.simulate(town(tmp_path, diary((8, 95, "work"))), plan(A=0)).summary
    assert "hardly test the stations" in summary["cautions"]["away"]
    assert summary["cancelled_km"] == pytest.approx(35)  # of the first day alone


def test_a_station_at_a_trips_own_end_adds_nothing_to_it(tmp_path):
    roads = {"roads": FEEDER["roads"].replace("B,C,2", "B,C,40")}
    case = town(tmp_path, commute(3), {"fleet.initial_soc": [0.21, 0.21], "fleet.days": 1}, roads)
    result = evsite.simulate(case, plan(A=1))
    assert (result.trips["km"].tolist(), result.sessions["detour_km"].tolist()) == ([3, 3], [0])


def test_with_no_station_the_way_off_the_map_is_no_way_out(tmp_path):
    result = evsite.simulate(town(tmp_path, commute(40), {"fleet.days": 14}), plan(A=0))
    assert result.summary["served_in_time_share"] == 0
    assert result.summary["energy_by_place_mwh"]["away"] == 0
    assert result.summary["cancelled_km"] > 0.8 * 14 * 80


def test_a_trip_on_the_map_that_is_beyond_the_battery_goes_from_station_to_station(tmp_path):
    roads = {"roads": "from_bus,to_bus,length_km\nA,S,150\nS,B,150\nB,C,150\n"}
    keys = {"fleet.initial_soc": [1, 1], "fleet.days": 1}
    case = town(tmp_path, diary((6, 450, "work")), keys, roads)
    result = evsite.simulate(case, plan(A=1, S=1, B=1))
    assert result.sessions["bus"].tolist() == ["S", "B"]
    assert result.trips["km"].tolist() == pytest.approx([450])
    cut_off = evsite.simulate(case, plan(B=1))
    assert cut_off.sessions["outcome"].tolist() == ["stranded"]
    assert cut_off.summary["energy_by_place_mwh"]["away"] == 0 < cut_off.summary["cancelled_km"]


def test_those_who_come_in_work_on_the_map_and_their_homes_load_no_bus(tmp_path):
    keys = HOME_PLUG | {"travel.inbound_share": 0.25, "fleet.size": 200, "fleet.days": 14}
    result = evsite.simulate(town(tmp_path, None, keys))
    inbound = result.drivers[result.drivers["home_zone"] == "away"]
    assert len(inbound) == pytest.approx(50, abs=2)
    assert inbound["work_zone"].isin(list("ABC")).all()
    assert inbound["home_kwh"].sum() == 0 < inbound["away_kwh"].sum()


# Geotab's cars went 54% of their rated range at -15 °C, and all of it from 10 to 31 °C.
@pytest.mark.parametrize("air_c, least, most", [(-15, 1.85, 1.86), (22, 1, 1), (38, 1.1, 1.2)])
def test_cold_and_heat_raise_consumption(tmp_path, air_c, least, most):
    case = town(tmp_path, commute(4), {"travel.temperature_shift_c": air_c - 20})
    trips = evsite.simulate(case).trips
    assert least - 1e-6 < (trips["soc_start"] - trips["soc_end"])[0] / 0.02 < most + 1e-6


def test_the_weather_is_the_cases_and_a_short_plan_meets_all_of_it(tmp_path):
    keys = {"travel.temperature_shift_c": -10, "fleet.days": 365, "scenarios.extremes": False}
    case = town(tmp_path, commute(4), HOME_PLUG | keys, year=True)
    year = evsite.simulate(case)
    used = (year.trips["soc_start"] - year.trips["soc_end"]) / 0.02
    assert (used[0], used[365]) == pytest.approx((1 + 13 / 25 * (1 / 0.54 - 1), 1), abs=1e-3)
    short = evsite.scenarios(with_overrides(case, {"fleet.days": 12})).drivers["used_kwh"][0]
    assert short / 12 == pytest.approx(year.drivers["used_kwh"][0] / 365, rel=0.01)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    keys = {"fleet.home_charging_share": 0.5, "fleet.work_charging_share": 0.5, "fleet.size": 300}
    keys |= {"fleet.destination_charging_share": 0.2, "fleet.days": 50}
    case = town(tmp_path_factory.mktemp("mixed"), None, keys)
    return case, evsite.simulate(case)


def test_the_slow_plugs_are_the_most_cars_that_stand_plugged_in(mixed):
    case, result = mixed
    assert len(result.slow_plugs) == 9
    for row in result.slow_plugs.itertuples():
        stays = result.parked.query("zone == @row.zone and place == @row.place")
        came, left = stays["arrive_h"].to_numpy(), stays["leave_h"].to_numpy()
        assert (
            row.peak_plugged_in == ((came <= came[:, None]) & (came[:, None] < left)).sum(1).max()
        )
    few = evsite.simulate(with_overrides(case, {"fleet.traced_drivers": 3}))
    assert set(few.trips["driver"]) == {0, 1, 2}
    for name in ("slow_plugs", "demand", "drivers", "sessions"):
        pd.testing.assert_frame_equal(few.tables[name], result.tables[name])


def test_a_drivers_trips_depend_only_on_the_seed_and_the_driver(mixed):
    case, many = mixed
    few = evsite.simulate(with_overrides(case, {"fleet.size": 7, "fleet.days": 20})).trips
    same = many.trips.query("driver < 7 and depart_h < 470").reset_index(drop=True)
    pd.testing.assert_frame_equal(few.query("depart_h < 470").reset_index(drop=True), same, rtol=0)
    plugged = evsite.simulate(with_overrides(case, {"fleet.home_charging_share": 1})).trips
    pd.testing.assert_frame_equal(plugged[["km", "to_zone"]], many.trips[["km", "to_zone"]])
    other = evsite.simulate(with_overrides(case, {"seed": 2, "fleet.size": 7, "fleet.days": 20}))
    assert not other.trips["km"].equals(few["km"])


def test_the_first_days_are_like_the_rest(tmp_path):
    """With batteries as drawn, the first week would have too few needs and too much at home."""
    keys = {"fleet.size": 2500, "fleet.days": 28, "fleet.home_charging_share": 0.5}
    result = evsite.simulate(town(tmp_path, None, keys | {"fleet.traced_drivers": 0}))
    for column in ("ev_mw", "home_mw"):
        weeks = result.demand[column].to_numpy().reshape(4, -1).sum(axis=1)
        assert weeks[0] == pytest.approx(np.mean(weeks[1:]), rel=0.08)


@pytest.mark.parametrize("size", [0, 3])
def test_a_case_of_nothing_but_drivers(tmp_path, size):
    (tmp_path / "case.toml").write_text(f"[travel]\n[fleet]\nsize = {size}\ndays = 30\n")
    result = evsite.simulate(evsite.load_case(tmp_path))
    assert set(result.trips["to_zone"]) == ({"town"} if size else set())
    assert "no map" in " ".join(result.summary["notes"])
    assert set(evsite.load_results(result.save(tmp_path / "out", report=False)).tables) >= {"trips"}
