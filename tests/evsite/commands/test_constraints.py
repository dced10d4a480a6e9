"""The planner's constraints where drivers come in: the detour, the loop, and what must give."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_cases import FEEDER, spec_of, write_case
from typer.testing import CliRunner

import evsite
from evsite.analysis.service import in_time
from evsite.cli import app
from evsite.commands.pipeline import demand_of
from evsite.commands.record import Record
from evsite.inputs.readers.case_file import with_overrides
from evsite.inputs.snapshot import Snapshot
from evsite.loop.beliefs import Beliefs

pytestmark = pytest.mark.xdist_group("constraints")
TOWN = {
    "fleet": {"size": 60, "days": 14},
    "roads.file": "roads.csv",
    "wind": None,
    "pv": None,
    "model.blocks": 3,
}
YEAR = TOWN | {"scenarios.clusters": 1}
FEW_CARS = {"scenarios": FEEDER["scenarios"].splitlines()[0] + "\nall,8760,1,0.04,0,0\n"}
# The roads are S -1 km- A -2 km- B -2 km- C at 30 km/h, and needs arise where the load is.
PLACE_MIN, WEIGHT = {"A": 2, "B": 6, "C": 10}, {"A": 0.4, "B": 0.25, "C": 0.35}


def table(*rows):
    return pd.DataFrame(rows, columns=["period", "bus", "asset", "units"])


def gives(result):
    return {breach["limit"]: breach["amount"] for breach in result.summary["breaches"]}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("town"), TOWN, FEW_CARS)


def test_the_detour_counts_the_drive_to_a_second_station_and_changes_no_session(town):
    plan = table((1, "A", "dc50", 1), (1, "C", "dc50", 1))
    case = with_overrides(town, {"choice.patience_min": 0})
    free = evsite.simulate(case, plan)
    limited = evsite.simulate(with_overrides(case, {"service.max_detour_min": 8}), plan)
    sessions = limited.sessions
    pd.testing.assert_frame_equal(sessions.drop(columns="detour_min"), free.sessions)
    assert sessions["detour_min"].to_numpy() == pytest.approx(2 * sessions["detour_km"])
    served = (sessions["outcome"] == "charged") & (sessions["wait_min"] <= 10)
    is_near = sessions["detour_km"] <= 4
    assert (served & ~is_near & (sessions["travel_min"] <= 8)).any()
    assert limited.summary["served_in_time_share"] == pytest.approx((served & is_near).mean())
    assert limited.summary["too_far_share"] == pytest.approx(1 - is_near.mean())


@pytest.mark.parametrize("zones", [1, 30])
def test_merged_zones_hide_no_long_drive(town, zones):
    keys = {"service.max_detour_min": 5, "model.max_zones": zones, "stations.buses": ["A"]}
    estimates = spec_of(with_overrides(town, keys)).drivers
    assert estimates.too_far_share(0, np.array([True])) == pytest.approx(WEIGHT["C"])


def test_the_detour_opens_a_station_or_names_what_must_give(town):
    case = with_overrides(town, {"service.max_detour_min": 5, "stations.site_cost": 5e5})
    assert (evsite.plan(case).plan["asset"] == "station").sum() == 2
    missed = evsite.plan(with_overrides(case, {"limits.max_stations": 1}))
    farthest_min = PLACE_MIN["C"] - PLACE_MIN["A"]
    assert gives(missed) == {"service.max_detour_min": farthest_min - 5, "limits.max_stations": 1}
    assert all(breach["is_estimate"] for breach in missed.summary["breaches"])


def test_trials_count_a_long_drive_once(town):
    """Four plugs leave hardly a queue, so all that is late is too far."""
    case = with_overrides(town, {"service.max_detour_min": 5, "stations.buses": ["A"]})
    record, plugs = Record(case, "plan", None), np.array([[[4]]])
    with record.stages() as stages:
        beliefs = Beliefs.first(record.inputs, demand_of(record, stages))
        (trial,) = stages.trials.by_period(plugs)
        spec = beliefs.after_trials(plugs, [trial]).spec()
        solution = stages.solve(replace(spec, fixed={"plugs": plugs}))
    assert 0.95 - solution.shortfall_share == pytest.approx(trial.served_share, abs=0.03)


def test_the_budget_that_service_needs_is_enough_and_a_plug_less_is_not(town):
    def planned(budget):
        return evsite.plan(with_overrides(town, {"limits.budget": budget}))

    enough = 60000 + gives(planned(60000))["limits.budget"]
    result = planned(enough)
    assert result.summary["shortfalls"] == []
    shown = evsite.simulate(with_overrides(town, {"limits.budget": 0}), result.plan)
    assert shown.summary["shortfalls"] == []
    assert "limits.budget" in planned(enough - 1).summary["shortfalls"][0]


def test_a_run_keeps_a_bare_station_within_its_budget_and_says_what_service_needs(town, tmp_path):
    (file := tmp_path / "keep.csv").write_text("period,bus,asset,units\n1,B,station,1\n")
    case = Snapshot.of(with_overrides(town, {"limits.budget": 60000})).write(tmp_path)
    words = ["run", case, "--keep", file, "--out", tmp_path / "out"]
    done = CliRunner().invoke(app, list(map(str, words)))
    result = evsite.load_results(tmp_path / "out")
    assert done.exit_code == 4 and "spends 52,000 of a budget of 60,000 USD" in done.output
    assert result.plan.equals(table((1, "B", "station", 1), (1, "B", "dc50", 1)))
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Spent in period 1" in page and "The kept plan" in page and "would have to give" in page
    wider = with_overrides(town, {"limits.budget": 60000 + gives(result)["limits.budget"]})
    assert evsite.run(wider, keep=file).summary["shortfalls"] == []


def test_a_check_gives_each_amount_exactly(tmp_path):
    town = write_case(tmp_path, YEAR, year=True)
    plan = table((1, "A", "dc50", 4), (1, "S", "station", 1))
    keys = {"service.max_detour_min": 3, "limits": {"budget": 163999, "max_stations": 1}}
    result = evsite.check(with_overrides(town, keys), plan)
    budget, stations, service = result.summary["shortfalls"]
    assert "over limits.budget by 1 USD" in budget and "max_stations = 1 by 1" in stations
    assert "at 8 min, which is 5 more" in service and gives(result) == {"service.max_detour_min": 5}
    for limit_min, is_met in ((8, True), (7.99, False)):
        case = with_overrides(town, {"service.max_detour_min": limit_min})
        assert bool(in_time(result.sessions, case).mean() >= 0.95) is is_met


def test_a_kept_station_that_overloads_its_line_is_named(tmp_path):
    lines = FEEDER["lines"].replace("B,C,1,0.5,0.4,300", "B,C,1,0.5,0.4,41")
    case = write_case(tmp_path, TOWN, {"lines": lines})
    summary = evsite.plan(case, keep=table((1, "C", "station", 1))).summary
    assert summary["status"] == "infeasible" and summary["breaches"][0]["limit"] == "line"
    assert "The kept plan is the cause" in summary["reason"]


def test_the_years_correction_stays_within_the_budget_and_keeps_what_is_kept(tmp_path):
    """The scenarios hide curtailment, so the year would drop PV if it could."""
    pv = {"buses": ["C"], "unit_mw": 0.5, "unit_cost": 300000, "max_per_bus": 10}
    keys = YEAR | {"fleet.size": 0, "stations.buses": [], "pv": pv, "limits.budget": 2.4e6}
    result = evsite.run(write_case(tmp_path, keys, year=True), keep=table((1, "C", "pv", 7)))
    assert result.plan.equals(table((1, "C", "pv", 7))) and result.summary["year_saving"] > 0
    assert result.summary["shortfalls"] == []
