"""Drivers with trips through the whole chain: their parked load is planned for, and checked."""

import re

import numpy as np
import pandas as pd
import pytest
from small_cases import FEEDER, write_case
from travel_samples import commute, plan, town

import evsite
from evsite.analysis.service import ways_to_sites
from evsite.commands.case_files import read_inputs

PARKED = ["home_mw", "work_mw", "other_mw"]
PLACES = {"places": "zone,homes,jobs,visits\nA,1,0,0\nB,0,0,1\nC,0,1,0\n"}
MIXED = {"fleet.home_charging_share": 0.5, "fleet.work_charging_share": 0.5, "fleet.size": 250}
MIXED |= {"fleet.destination_charging_share": 0.2, "travel.places": "places.csv", "fleet.days": 42}
QUICK = {"wind": None, "pv": None, "loop.trial_days": 21}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    case = town(tmp_path_factory.mktemp("run"), None, MIXED | QUICK, PLACES, year=True)
    return case, evsite.run(case, workers=1)


def test_the_plan_is_proved_on_station_needs_and_check_agrees(done):
    case, result = done
    assert result.summary["shortfalls"] == [] and result.summary["needs"] > 500
    assert result.summary["served_in_time_share"] >= 0.95
    fewer = result.plan.assign(units=1).drop_duplicates("asset")
    assert evsite.check(case, fewer).summary["shortfalls"]


def test_each_place_loads_its_own_bus_in_the_scenarios_the_milp_and_the_ac_year(done):
    _, result = done
    scenarios, hours = result.scenarios.set_index("scenario"), result.hours
    for column, bus in zip(PARKED, "ACB", strict=True):
        assert scenarios[column] @ scenarios["hours"] == pytest.approx(hours[column].sum())
        assert scenarios[column].max() == hours[column].max() > 0
        dispatch = result.dispatch.pivot(index="scenario", columns="bus", values=column)
        assert dispatch[bus].to_dict() == pytest.approx(scenarios[column].to_dict())
        assert not dispatch.drop(columns=bus).any(axis=None)
    by_scenario = result.dispatch.groupby("scenario").sum(numeric_only=True)
    drawn_mw = by_scenario[["ev_mw", "load_mw", *PARKED]].sum(axis=1)
    assert (by_scenario["import_mw"] / drawn_mw).between(1, 1.03).all()
    cars_mw = result.demand.set_index(["bus", "hour"])[["ev_mw", *PARKED]].sum(axis=1)
    net_mw = result.injections.set_index(["bus", "hour"])["p_mw"]
    for bus, load_mw in (("A", 0.8), ("B", 0.5), ("C", 0.7)):
        added_mw = net_mw[bus][: 42 * 24] - load_mw * hours["demand_factor"][: 42 * 24]
        assert added_mw.tolist() == pytest.approx(cars_mw[bus].tolist(), abs=1e-9)


@pytest.mark.parametrize("formulation, roads", [("drivers", {}), ("paper", {"roads": None})])
def test_a_line_that_only_parked_cars_overload_fails_the_plan(tmp_path, formulation, roads):
    """Spread like the load, their 0.7 MW at work would fit."""
    tables = {"lines": FEEDER["lines"].replace("B,C,1,0.5,0.4,300", "B,C,1,0.5,0.4,55")}
    keys = {"fleet.size": 100, "fleet.work_charging_share": 1, "model.formulation": formulation}
    case = town(tmp_path, commute(3), keys | QUICK | roads, tables, year=True)
    summary = evsite.check(case, plan(A=1)).summary
    assert summary["hours_violating"] and summary["max_loading"] > 1.1
    assert evsite.plan(case).summary["status"] == "infeasible"


def test_with_no_station_needs_nothing_is_built_and_no_share_is_claimed(tmp_path):
    case = town(tmp_path, commute(4), {"fleet.home_charging_share": 1} | QUICK, year=True)
    result = evsite.run(case, workers=1)
    summary = result.summary
    assert (summary["plan"], summary["shortfalls"], summary["hours_violating"]) == ([], [], 0)
    assert (
        summary["served_in_time_share"]
        is summary["comparison"]["loop"]["served_in_time_share"]
        is None
    )
    assert result.rounds["served_in_time_share"].isna().all()
    assert sum("no station needs" in note for note in summary["notes"]) == 1


def test_the_planner_sees_the_driving_that_drivers_add(done):
    case, result = done
    inputs = read_inputs(case, "plan")
    needs = result.sessions.dropna(subset="bus")
    coded = {c: pd.Categorical(needs[c], inputs.town.zones) for c in ("zone", "to_zone")}
    way, minutes = ways_to_sites(needs.assign(**coded), inputs.places, inputs.town)
    site = pd.Index(inputs.sites.buses).get_indexer(needs["bus"])
    is_first_try = (needs["wait_min"] < 30).to_numpy()
    assert needs["to_zone"].notna().any() and needs["to_zone"].isna().any()
    assert minutes[way, site][is_first_try] == pytest.approx(needs["travel_min"][is_first_try])


def test_ready_scenarios_may_have_parked_charging_at_work(tmp_path):
    head, *rows = FEEDER["scenarios"].splitlines()
    text = "\n".join([f"{head},work_mw", *(f"{row},0.2" for row in rows)])
    dispatch = evsite.plan(write_case(tmp_path, None, {"scenarios": text})).dispatch
    assert np.allclose(dispatch.groupby("bus")["work_mw"].mean()[["A", "B"]], [0.08, 0.05])


@pytest.mark.parametrize("column, is_missed", [("", True), (",bus", False)])
def test_a_forgotten_column_of_buses_does_not_let_a_plan_pass(tmp_path, column, is_missed):
    places = f"zone,homes,jobs,visits{column}\nX,1,0,0\nC,0,1,1\n"
    tables = {"roads": FEEDER["roads"] + "A,X,0.1\n", "places": places}
    keys = {"fleet.home_charging_share": 1, "horizon.ev_growth": [3]} | QUICK
    summary = evsite.check(town(tmp_path, commute(4), keys, tables, year=True), plan(A=1)).summary
    assert "100% is in zones that no bus feeds" in summary["cautions"]["off_grid"]
    assert ["leaves out 100%" in text for text in summary["shortfalls"]] == [True] * is_missed


def test_a_winter_that_the_year_averages_away_is_named(tmp_path):
    keys = {"fleet.size": 230, "fleet.days": 365, "fleet.traced_drivers": 0}
    keys |= {
        "travel.range_by_temperature": [[7, 0.3], [8, 1], [40, 1]],
        "service.target_share": 0.8,
    }
    summary = evsite.simulate(town(tmp_path, None, keys, year=True), plan(A=4)).summary
    assert summary["served_in_time_share"] > 0.8
    assert re.search("but not in (January|December)", summary["cautions"]["month"])


def test_figures_from_before_growth_say_so(tmp_path):
    keys = {"horizon.ev_growth": [6], "roads": None, "model.formulation": "paper"} | QUICK
    summary = evsite.check(town(tmp_path, commute(3), keys, year=True), plan(A=1)).summary
    assert "of 1 cars, before `ev_growth`" in summary["cautions"]["growth"]
