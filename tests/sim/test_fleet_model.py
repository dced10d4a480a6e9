"""The public Mesa model: what it shows is what the tables say, and watching changes nothing."""

import gc
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest
from small_cases import write_case
from travel_samples import CAR, commute, plan, town

import evsite

PLUGS = {"fleet.home_charging_share": 0.4, "fleet.size": 30, "fleet.days": 16}
TRIPS = {"fleet.work_charging_share": 0.5, "travel.annual_km": 30000}


def watch(model):
    fields = ("number", "soc", "state", "zone", "station")
    collector = mesa.DataCollector({"time_h": "time_h", "queues": "queues"}, {f: f for f in fields})
    while model.running:
        model.step()
        collector.collect(model)
    seen, steps = collector.get_agent_vars_dataframe(), collector.get_model_vars_dataframe()
    times = steps["time_h"].to_numpy()[seen.index.get_level_values("Step") - 1]
    return seen.reset_index(drop=True).assign(time_h=times), steps


def inside(seen, table, start, end):
    """The observations that fall within a row of their driver's."""
    rows = table.dropna(subset=start).sort_values(start, kind="stable")
    both = pd.merge_asof(
        seen.drop(columns="zone"), rows, None, "time_h", start, left_by="number", right_by="driver"
    )
    return both[both["time_h"] < both[end]]


@pytest.mark.parametrize("stations", [None, plan(A=1)], ids=["free", "stations"])
@pytest.mark.parametrize("travels", [False, True], ids=["paper", "travel"])
def test_stepping_changes_no_result_and_shows_what_the_tables_say(tmp_path, travels, stations):
    case = write_case(tmp_path, PLUGS | {"roads.file": "roads.csv"})
    case = town(tmp_path, None, PLUGS | TRIPS) if travels else case
    model = evsite.sim.FleetModel(case, stations, step_min=37)
    assert isinstance(model, mesa.Model)
    seen, steps = watch(model)
    assert model.time_h == 16 * 24 and len(seen) == 30 * len(steps)
    drawn_mwh, result, whole = model.drawn_mwh, model.result(), evsite.simulate(case, stations)
    assert result.tables.keys() == whole.tables.keys()
    for name, table in whole.tables.items():
        pd.testing.assert_frame_equal(result.tables[name], table, check_exact=True)
    assert result.summary | {"seconds": 0} == whole.summary | {"seconds": 0}

    assert seen["soc"].between(0, 1).all()
    assert set(seen["state"]) >= {"parked", "driving", "charging"}
    at_plug = inside(seen, result.sessions, "start_h", "end_h")
    assert len(at_plug) > 20 and (at_plug["state"] == "charging").all()
    assert at_plug["soc"].between(at_plug["soc_start"] - 1e-9, at_plug["soc_end"]).all()
    change = seen.groupby("number")["soc"].diff()
    stood = (seen["state"] == "parked") & (seen.groupby("number")["state"].shift() == "parked")
    assert (change[stood] == 0).mean() > 0.9
    assert drawn_mwh["station"] == pytest.approx(result.demand["ev_mw"].sum(), rel=0.03)
    if stations is not None:
        waiting = (seen["state"] == "waiting").groupby(seen["time_h"]).sum()
        assert waiting.tolist() == [queues["A"] for queues in steps["queues"]]
        assert waiting.any() and (at_plug["station"] == "A").all()
    if travels:
        on_road = inside(
            seen,
            result.trips.query("charged_kwh == cancelled_km == detour_km == 0"),
            "depart_h",
            "arrive_h",
        )
        on_road = on_road[on_road["state"] != "waiting"]  # in vain, at a station on the way
        assert len(on_road) > 20 and (on_road["state"] == "driving").all()
        gone = on_road["soc_start"] - on_road["soc"]
        assert gone.between(-1e-9, on_road["soc_start"] - on_road["soc_end"] + 1e-9).all()
        parked = inside(seen, result.parked, "start_h", "end_h")
        assert len(parked) > 20 and (parked["state"] == "charging").all()


def test_soc_is_right_in_mid_trip_and_mid_charge(tmp_path):
    keys = {"fleet.home_charging_share": 1, "fleet.days": 2, "charging.efficiency": 1}
    model = evsite.sim.FleetModel(town(tmp_path, commute(20), keys), step_min=10)
    assert [(d.soc, d.state, d.zone) for d in model.agents] == [(0.5, "parked", "A")]
    seen = watch(model)[0].set_index("time_h")
    seen = seen.set_axis((60 * seen.index).round())[["soc", "state", "zone"]]
    assert seen.loc[490].tolist() == [pytest.approx(0.45), "driving", "A"]
    assert seen.loc[720].tolist() == [pytest.approx(0.4), "parked", "away"]
    assert seen.loc[1100].tolist() == [pytest.approx(0.3 + 7 / 40), "charging", "A"]
    assert seen.loc[1440].tolist() == [pytest.approx(0.9), "parked", "A"]


def test_a_car_is_never_seen_parked_between_the_road_and_the_plug(tmp_path):
    case = town(tmp_path, commute(4), {"fleet.initial_soc": [0.21, 0.21], "fleet.days": 1})
    states = watch(evsite.sim.FleetModel(case, plan(C=1), step_min=1))[0]["state"]
    assert states[486:489].tolist() == ["driving", "charging", "charging"]


def test_the_papers_driver_is_seen_to_drive_each_day_and_to_taper(tmp_path):
    keys = {"fleet": {"size": 1, "days": 2, "daily_km": [80, 80], "vehicles": [CAR]}}
    keys |= {"fleet.initial_soc": [0.7, 0.7], "fleet.target_soc": [1, 1], "roads.file": "roads.csv"}
    keys |= {"fleet.arrival_shares": np.eye(24)[9], "charging.taper_soc": 0.5}
    model = evsite.sim.FleetModel(write_case(tmp_path, keys), plan(A=1), step_min=1)
    seen = watch(model)[0]
    first_day = seen.query("time_h < 24 and state == 'driving'")
    assert len(first_day) == 60 and np.diff(first_day["soc"]) == pytest.approx(-0.4 / 60)
    gains = np.diff(seen.query("state == 'charging'")["soc"])
    assert gains.max() == pytest.approx(46 / 40 / 60) and gains[-4] < gains.max() / 3
    assert seen["soc"].iloc[-1] == pytest.approx(model.result().drivers["soc_end"][0])


def test_a_result_can_be_asked_for_early_and_twice_and_the_model_is_not_kept(tmp_path):
    case = town(tmp_path, None, PLUGS)
    model = evsite.sim.FleetModel(case, plan(A=1))
    model.step()
    assert (model.time_h, model.steps) == (0.25, 1)
    pd.testing.assert_frame_equal(model.result().trips, evsite.simulate(case, plan(A=1)).trips)
    assert model.result() is model.result() and not model.running
    assert [driver.number for driver in model.agents] == list(range(30))
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("step_min", [0, -1, np.nan, "15", True])
def test_a_step_must_take_time(tmp_path, step_min):
    with pytest.raises(evsite.InputError, match="step_min"):
        evsite.sim.FleetModel(town(tmp_path), step_min=step_min)
