"""Diaries and towns written for the tests, and what must hold of any drivers with trips."""

import numpy as np
import pandas as pd
import pytest
from small_cases import write_case

HEADER = "vehicle,weight,weekend,annual_km,depart_min,arrive_min,km,from_place,to_place\n"
# 200 km of range, so that a km is half a percent.
CAR = {"name": "car", "share": 1, "battery_kwh": 40, "kwh_per_km": 0.2, "max_kw": 50}


def diary(*trips, vehicle=1, weight=1, weekend=0, annual_km=""):
    """Each trip is its hour of departure, its km and its place. It is driven at 60 km/h."""
    head = f"{vehicle},{weight},{weekend},{annual_km}"
    rows = [f"{head},{60 * hour},{60 * hour + km},{km},,{place}\n" for hour, km, place in trips]
    return "".join(rows) or f"{head},,,,,\n"


def commute(km, **head):
    return diary((8, km, "work"), (17, km, "home"), **head)


def town(folder, days=None, settings=None, tables=None, *, year=False):
    """The small feeder and its roads. With `days`, one driver lives at A and works at C."""
    keys = {"travel.model": "survey", "roads.file": "roads.csv", "fleet.days": 7}
    if days:
        tables = {
            "trips": HEADER + days,
            "places": "zone,homes,jobs,visits\nA,1,0,0\nC,0,1,1\n",
        } | (tables or {})
        keys |= {"travel.file": "trips.csv", "travel.places": "places.csv", "fleet.size": 1}
        keys |= {"fleet.vehicles": [CAR], "fleet.initial_soc": [0.5, 0.5]}
    return write_case(folder, keys | (settings or {}), tables, year=year)


def plan(**plugs):
    rows = [(1, bus, "dc50", units) for bus, units in plugs.items()]
    return pd.DataFrame(rows, columns=["period", "bus", "asset", "units"])


def assert_all_holds(result, case):
    assert_one_place_at_a_time(result)
    assert_energy_balances(result, case)
    assert_load_is_what_was_charged(result, case)


def assert_one_place_at_a_time(result):
    trips, parked, needs = result.trips, result.parked, result.sessions
    before = trips.groupby("driver").shift()
    homes = trips["driver"].map(result.drivers["home_zone"])
    assert trips["from_zone"].equals(before["to_zone"].where(before["km"].notna(), homes))
    assert not (trips["depart_h"] < before["arrive_h"] - 1e-9).any()
    assert (trips["arrive_h"] >= trips["depart_h"]).all()
    assert trips["to_zone"][trips["to_place"] == "home"].equals(homes[trips["to_place"] == "home"])
    stays = trips.assign(next_h=trips.groupby("driver")["depart_h"].shift(-1))
    stays = stays.drop_duplicates(["driver", "arrive_h"], keep="last")
    stays = parked.merge(stays, how="left", on=["driver", "arrive_h"])
    assert (stays["zone"] == stays["to_zone"]).all() and (stays["place"] == stays["to_place"]).all()
    assert not (stays["leave_h"] - stays["next_h"]).abs().gt(1e-9).any()
    assert (np.diff(parked[["arrive_h", "start_h", "end_h", "leave_h"]]) >= 0).all()
    if len(needs):
        at = needs.assign(need_h=needs["need_h"] + 1e-9).sort_values("need_h")
        on = pd.merge_asof(
            at,
            trips.sort_values("depart_h", kind="stable"),
            None,
            "need_h",
            "depart_h",
            by="driver",
        )
        assert (on["end_h"].fillna(on["need_h"]) <= on["arrive_h"] + 1e-6).all()
        ended_h = at.groupby("driver")["end_h"].shift()
        assert not (at["need_h"] < ended_h).any()


def assert_energy_balances(result, case):
    """In air in which a car uses just its `kwh_per_km`."""
    trips, parked, drivers = result.trips, result.parked, result.drivers
    cars = pd.DataFrame([car.model_dump() for car in case.fleet.vehicles]).set_index("name")
    cars = cars.loc[drivers["vehicle"]].reset_index()

    def by_driver(table, column):
        return np.bincount(table["driver"], table[column], len(drivers))

    for table in (trips, result.sessions, drivers):
        assert table[["soc_start", "soc_end"]].stack().between(0, 1).all()
    assert by_driver(trips, "km") == pytest.approx(drivers["driven_km"], abs=1e-3)
    assert by_driver(trips, "cancelled_km") == pytest.approx(drivers["cancelled_km"], abs=1e-3)
    used_kwh = drivers["driven_km"] * cars["kwh_per_km"]
    assert drivers["used_kwh"].tolist() == pytest.approx(used_kwh.tolist(), abs=1e-4)
    kept_kwh = (drivers["soc_end"] - drivers["soc_start"]) * cars["battery_kwh"]
    taken_kwh = drivers.filter(like="_kwh").drop(columns="used_kwh").sum(axis=1)
    assert taken_kwh.tolist() == pytest.approx((used_kwh + kept_kwh).tolist(), abs=1e-4)
    in_rows_kwh = by_driver(parked, "energy_kwh") + by_driver(trips, "charged_kwh")
    assert in_rows_kwh == pytest.approx(taken_kwh, abs=1e-3)
    by_place_mwh = sum(result.summary["energy_by_place_mwh"].values())
    assert 1000 * by_place_mwh == pytest.approx((taken_kwh - drivers["rescue_kwh"]).sum())


def assert_load_is_what_was_charged(result, case):
    """Zones that are named as buses are on the grid."""
    demand, efficiency = result.demand, case.charging.efficiency
    fed = result.parked[result.parked["zone"].isin(list("SABC"))]
    for place in ("home", "work", "other"):
        charged = fed[fed["place"] == place].groupby("zone")["energy_kwh"].sum()
        drawn_kwh = 1000 * demand[f"{place}_mw"]
        assert drawn_kwh.sum() * efficiency == pytest.approx(charged.sum())
        for bus, kwh in charged.items() if "bus" in demand else ():
            assert drawn_kwh[demand["bus"] == bus].sum() * efficiency == pytest.approx(kwh)
    losses = efficiency if "bus" in demand else 1
    at_stations_kwh = result.sessions["energy_kwh"].sum()
    assert 1000 * demand["ev_mw"].sum() * losses == pytest.approx(at_stations_kwh)
