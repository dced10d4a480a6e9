"""What must hold of every simulation, with and without stations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import FEEDER, write_case

import evsite
from evsite.inputs.readers.case_file import with_overrides

BATTERY_KWH, KWH_PER_KM = {"leaf": 40, "bolt": 60}, {"leaf": 0.165, "bolt": 0.157}


def simulate(**fleet):
    return evsite.simulate(evsite.load_case("bus24", {"fleet": {"size": 40, "days": 20} | fleet}))


def plan(**plugs):
    rows = [(1, bus, "dc50", units) for bus, units in plugs.items()]
    return pd.DataFrame(rows, columns=["period", "bus", "asset", "units"])


def assert_energy_balances(drivers):
    gained = (drivers["soc_end"] - drivers["soc_start"]) * drivers["vehicle"].map(BATTERY_KWH)
    used = drivers["driven_km"] * drivers["vehicle"].map(KWH_PER_KM)
    taken = drivers[["charged_kwh", "home_kwh", "rescue_kwh"]].sum(axis=1)
    assert (taken - used).to_numpy() == pytest.approx(gained.to_numpy(), abs=1e-6)


def assert_one_after_another(table, by, start, end):
    table = table.sort_values([*by, start], kind="stable")
    assert not (table[start] < table.groupby(by)[end].shift() - 1e-9).any()


def test_the_papers_fleet_has_soc_figures_near_the_papers():
    summary = simulate(size=1000, days=120).summary
    assert summary["start_soc_at_most_half_share"] == pytest.approx(0.856, abs=0.05)
    assert summary["end_soc_above_half_share"] == pytest.approx(0.914, abs=0.05)
    # In the long run a fleet charges what it drives: 105 km a day at 0.161 kWh.
    assert summary["energy_mwh"] / 120 == pytest.approx(105 * 0.161, rel=0.01)


@settings(max_examples=15)
@given(st.floats(0, 900), st.floats(0, 0.6), st.sampled_from([0, 0.5]))
def test_free_drivers_balance_and_never_charge_twice_at_once(most_km, reserve, at_home):
    result = simulate(daily_km=[0, most_km], reserve_soc=reserve, home_charging_share=at_home)
    assert_energy_balances(result.drivers)
    assert_one_after_another(result.sessions, ["driver"], "start_h", "end_h")
    assert result.sessions["soc_start"].between(0, result.sessions["soc_end"]).all()
    assert (result.sessions["soc_end"] <= 1).all()
    assert result.demand["ev_mw"].sum() == pytest.approx(result.sessions["energy_kwh"].sum() / 1000)
    assert result.demand["home_mw"].sum() * 920 == pytest.approx(result.drivers["home_kwh"].sum())


def test_demand_is_split_across_hours_or_counted_at_nameplate():
    result, hours = simulate(), np.arange(24 * 21)
    charges = result.sessions
    kw = charges["vehicle"].map({"leaf": 50, "bolt": 55}).to_numpy()
    overlap = np.minimum.outer(charges["end_h"].to_numpy(), hours + 1)
    overlap = (overlap - np.maximum.outer(charges["start_h"].to_numpy(), hours)).clip(0)
    expected = np.bincount(hours % 480, kw @ overlap) / 1000
    assert result.demand["ev_mw"].to_numpy() == pytest.approx(expected)
    started = np.bincount(charges["start_h"].astype(int) % 480, kw, 480) / 1000
    assert simulate(accounting="nameplate").demand["ev_mw"].to_numpy() == pytest.approx(started)


def test_a_drivers_days_depend_only_on_the_seed_and_the_driver():
    few, many = simulate(size=5).sessions, simulate(size=30, days=70).sessions
    same = many[(many["driver"] < 5) & (many["need_h"] < 480)].reset_index(drop=True)
    pd.testing.assert_frame_equal(few, same)
    driven_km = simulate().drivers["driven_km"]
    assert simulate(reserve_soc=0.4).drivers["driven_km"].equals(driven_km)


def test_a_trip_beyond_the_range_takes_more_stops():
    car = {"name": "leaf", "share": 1, "battery_kwh": 40, "kwh_per_km": 0.2, "max_kw": 50}
    result = simulate(size=1, days=1, daily_km=[500, 500], initial_soc=[0.5, 0.5], vehicles=[car])
    # 160 km down to the reserve twice, and the last 180 km are within a full battery's 200.
    assert result.sessions["soc_start"].tolist() == pytest.approx([0.5, 0.2, 0.2])
    assert result.sessions["need_h"].iloc[1] == pytest.approx(result.sessions["end_h"].iloc[0] + 2)


def test_weekends_have_their_own_arrival_times():
    at_3, at_15 = (np.eye(24)[hour].tolist() for hour in (3, 15))
    fleet = {"arrival_shares": at_3, "weekend_arrival_shares": at_15, "first_weekday": "friday"}
    day, hour = np.divmod(simulate(**fleet).sessions["need_h"].astype(int), 24)
    assert (hour == np.where(np.isin(day % 7, [1, 2]), 15, 3)).all()


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    roads = {"roads": FEEDER["roads"].replace("B,C,2", "B,C,45")}
    return write_case(tmp_path_factory.mktemp("town"), {"fleet.days": 8}, roads, year=True)


@settings(max_examples=25)
@given(
    st.integers(0, 2),
    st.integers(0, 2),
    st.sampled_from([0, 5, 600]),
    st.integers(1, 3),
    st.sampled_from(["logit", "nearest"]),
    st.sampled_from([200, 600]),
    st.sampled_from([0, 0.3]),
)
def test_what_holds_at_stations(town, at_a, at_c, patience, attempts, model, most_km, at_home):
    choice = {"model": model, "patience_min": patience, "attempts": attempts}
    fleet = {"fleet.daily_km": [10, most_km], "fleet.home_charging_share": at_home}
    result = evsite.simulate(with_overrides(town, {"choice": choice} | fleet), plan(A=at_a, C=at_c))
    needs = result.sessions
    charged = needs[needs["outcome"] == "charged"]
    assert len(needs)
    assert needs["outcome"].isin(["charged", "gave_up", "stranded"]).all()
    assert needs["start_h"].notna().equals(needs["outcome"] == "charged")
    assert needs[["soc_start", "soc_end"]].stack().between(0, 1).all()
    assert (needs["wait_min"] >= 0).all()
    assert_one_after_another(charged, ["bus", "plug"], "start_h", "end_h")
    left_h = needs["need_h"] + (needs["travel_min"] + needs["wait_min"]) / 60
    assert charged["start_h"].to_numpy() == pytest.approx(left_h[charged.index].to_numpy())
    assert_one_after_another(
        needs.assign(end_h=needs["end_h"].fillna(left_h)), ["driver"], "need_h", "end_h"
    )
    for _, at_station in charged.groupby("bus"):
        assert at_station.sort_values(["arrival_h", "start_h"])["start_h"].is_monotonic_increasing
    drawn_kwh = result.demand.groupby("bus")["ev_mw"].sum() * 1000
    for bus, kwh in charged.groupby("bus")["energy_kwh"].sum().items():
        assert drawn_kwh[bus] * 0.92 == pytest.approx(kwh)
    assert_energy_balances(result.drivers)


def test_those_who_give_up_or_are_stranded_carry_it_into_the_next_day(town):
    result = evsite.simulate(with_overrides(town, {"choice.patience_min": 0}), plan(A=1))
    needs = result.sessions
    assert set(needs["outcome"]) == {"charged", "gave_up", "stranded"}
    assert needs.loc[needs["outcome"] == "stranded", "zone"].eq("C").any()
    following = needs.groupby("driver")["need_h"].shift(-1) // 24 - needs["need_h"] // 24
    assert following[needs["outcome"] == "gave_up"].dropna().eq(1).all()
    assert result.drivers["cancelled_km"].sum() > 0
    assert result.summary["unserved_share"] == pytest.approx((needs["outcome"] != "charged").mean())


def test_logit_shares_match_the_formula(tmp_path):
    tables = {"sites": "bus,price_per_kwh\nA,0.05\nC,0\n", "zones": "zone,weight\nA,1\n"}
    choice = {"travel_weight_per_min": 0.2, "wait_weight_per_min": 0}
    extra = {"stations.file": "sites.csv", "roads.zones": "zones.csv", "fleet.size": 200}
    case = write_case(tmp_path, {"choice": choice} | extra, tables, year=True)
    needs = evsite.simulate(case, plan(A=50, C=50)).sessions
    kwh = needs["energy_kwh"] - needs["detour_km"] * needs["vehicle"].map(KWH_PER_KM)
    chance = 1 / (1 + np.exp(0.2 * 8 - 0.05 * kwh))
    error = np.sqrt((chance * (1 - chance)).sum())
    assert abs((needs["bus"] == "C").sum() - chance.sum()) < 3 * error


def test_seeing_queues_and_learning_each_shorten_waits(tmp_path):
    def mean_wait(sees, learning):
        choice = {"sees_queues_share": sees, "learning_rate": learning}
        case = write_case(tmp_path, {"choice": choice, "fleet.size": 120}, year=True)
        return evsite.simulate(case, plan(A=1, C=6)).summary["mean_wait_min"]

    assert mean_wait(1, 0) < mean_wait(0, 0.5) < mean_wait(0, 0)
