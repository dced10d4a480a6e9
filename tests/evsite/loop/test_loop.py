"""The loop's plan, tried on drivers that it never saw and on another power flow."""

import numpy as np
import pandapower
import pandas as pd
import pytest
from small_cases import FEEDER, write_case

import evsite
from evsite.commands.pipeline import demand_of
from evsite.commands.record import Record
from evsite.inputs.readers.case_file import with_overrides
from evsite.loop.beliefs import Beliefs
from evsite.loop.proof import derived_seed
from evsite.loop.rounds import improve
from evsite.loop.stages import Stages
from evsite.loop.state import State

pytestmark = pytest.mark.xdist_group("loop")
TOWN = {
    "fleet.size": 120,
    "horizon": {"periods": 2, "ev_growth": [1, 1.5]},
    "stations.buses": ["A", "B", "C"],
    "stations.chargers.dc50.max_per_site": 8,
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    case = write_case(tmp_path_factory.mktemp("town"), TOWN, year=True)
    return case, evsite.run(case)


def test_the_plan_serves_seeds_that_the_loop_never_saw(town):
    case, result = town
    assert result.summary["shortfalls"] == []
    for seed in (101, 102, 103):
        for period in (1, 2):
            tried = evsite.simulate(with_overrides(case, {"seed": seed}), result.plan, period)
            assert tried.summary["served_in_time_share"] >= 0.95


def test_no_plug_can_go(town):
    case, result = town
    case, annuity = with_overrides(case, {"seed": 7, "fleet.days": 100}), (1 - 1.1**-5) / 0.1

    def tried(plan):
        runs = [evsite.simulate(case, plan, period).summary for period in (1, 2)]
        cost = annuity * np.dot([1, 1.1**-5], [run["driver_cost_per_year"] for run in runs])
        return cost, min(run["served_in_time_interval"][0] for run in runs)

    cost, _ = tried(result.plan)
    for row in result.plan[result.plan["asset"] == "dc50"].itertuples():
        fewer = result.plan.copy()
        fewer.loc[row.Index, "units"] -= 1
        new_cost, share = tried(fewer)
        assert share < 0.96 or new_cost - cost > 0.8 * 30000 * 1.1 ** (-5 * (row.period - 1))


def test_the_summary_follows_from_the_tables(town):
    _, result = town
    summary, needs = result.summary, result.sessions
    on_time = (needs["outcome"] == "charged") & (needs["wait_min"] <= 10)
    assert summary["served_in_time_share"] == pytest.approx(on_time.mean())
    assert summary["charges"] == result.stations["charges"].sum()
    hours = (needs["travel_min"] + needs["wait_min"]).groupby(needs["period"]).sum() / 60
    annuities = np.array([1, 1.1**-5]) * (1 - 1.1**-5) / 0.1
    causes = pd.DataFrame([period["driver_costs_per_year"] for period in summary["periods"]])
    assert list(causes["travel"] + causes["waiting"]) == pytest.approx(list(hours * 15 * 365 / 60))
    assert summary["driver_cost"] == pytest.approx(annuities @ causes.sum(axis=1))
    objective = summary["total_cost"] + summary["driver_cost"]
    assert objective - summary["bound"] == pytest.approx(summary["gap"] * objective, abs=1)
    assert "bound" not in summary["siting"]
    built = summary["costs"]["stations"] + summary["costs"]["renewables"]
    assert summary["year_total_cost"] == pytest.approx(built + summary["year_running_cost"])
    chosen = result.rounds.set_index("round").loc[summary["chosen_round"]]
    assert chosen["total_cost"] == summary["total_cost"]
    paper, loop = (summary["comparison"][side] for side in ("paper", "loop"))
    assert paper["ev_mwh"] == pytest.approx(loop["ev_mwh"])
    assert paper["total_cost"] + paper["driver_cost"] > loop["total_cost"] + loop["driver_cost"]
    assert paper["mean_detour_km"] > loop["mean_detour_km"]
    assert abs(summary["scenario_cost_error_share"]) < 0.05


def test_pandapower_finds_the_same_voltages_from_the_injections(town):
    _, result = town
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 4, 11)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_lines_from_parameters(net, [0, 1, 2], [1, 2, 3], 1, 0.5, 0.4, 0, 0.3)
    pandapower.create_loads(net, range(4), 0)
    assert len(result.check) == 2 * 8760
    for row in result.check.sample(5, random_state=0).itertuples():
        hour = result.injections.query(f"period == {row.period} and hour == {row.hour}")
        net.load[["p_mw", "q_mvar"]] = hour[["p_mw", "q_mvar"]].to_numpy()
        pandapower.runpp(net, numba=False)
        assert net.res_bus["vm_pu"].min() == pytest.approx(row.v_min_pu, abs=1e-6)
        assert net.res_line["pl_mw"].sum() == pytest.approx(row.losses_mw, abs=1e-6)


def test_the_saved_case_gives_the_same_tables(town, tmp_path):
    _, result = town
    saved = evsite.load_results(result.save(tmp_path / "out", report=False))
    again = evsite.run(evsite.load_case(tmp_path / "out/case.toml"))
    assert saved.summary == result.summary
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(saved.tables[name], table)
        pd.testing.assert_frame_equal(again.tables[name], table)


def test_check_repeats_the_runs_own_check(town):
    case, result = town
    pd.testing.assert_frame_equal(evsite.check(case, result.plan).check, result.check)


def test_with_the_loop_off_there_is_one_pass(tmp_path):
    case = write_case(tmp_path, {"loop.enabled": False}, year=True)
    result = evsite.run(case)
    assert len(result.rounds) == 1
    assert result.plan.equals(evsite.plan(case).plan)
    assert result.rounds["served_in_time_share"][0] == result.summary["served_in_time_share"]


def test_a_target_out_of_reach_gives_the_best_plan_and_the_reason(tmp_path):
    case = write_case(tmp_path, {"stations.chargers.dc50.max_per_site": 1}, year=True)
    result = evsite.run(case)
    assert result.stations["plugs"].tolist() == [1, 1]
    assert "no room for more plugs (max_per_site) at bus A, C" in result.summary["shortfalls"][0]


def test_when_time_is_free_the_target_alone_sizes_the_plan(tmp_path):
    case = write_case(tmp_path, {"choice.value_of_time_per_h": 0}, year=True)
    result = evsite.run(case)
    assert result.summary["shortfalls"] == []
    fewer = result.plan.assign(units=result.plan["units"] - (result.plan["asset"] == "dc50"))
    assert evsite.simulate(case, fewer).summary["served_in_time_share"] < 0.96


def test_an_hour_that_fails_becomes_a_scenario_and_moves_the_station(tmp_path):
    # Clusters shave the peak, at which the line to C cannot carry a station there.
    weak = {"lines": FEEDER["lines"].replace("B,C,1,0.5,0.4,300", "B,C,1,0.5,0.4,42")}
    settings = {"scenarios.extremes": False, "wind": None, "pv": None, "fleet.size": 100}
    settings |= {"stations.buses": ["B", "C"], "roads.zones": "zones.csv"}
    case = write_case(tmp_path, settings, weak | {"zones": "zone,weight\nC,1\n"}, year=True)
    result = evsite.run(case)
    assert result.rounds["hours_violating"].dropna().iloc[0] > 0
    assert result.summary["hours_violating"] == 0
    assert result.stations["bus"].tolist() == ["B"]
    assert (result.scenarios["hours"] == 0).any()
    assert result.scenarios["hours"].sum() == 8760


def test_the_lp_dispatches_again_where_the_simple_rule_breaks_a_limit(tmp_path):
    settings = {
        "economics.export_price_per_mwh": 50,
        "grid.v_max_pu": 1.01,
        "roads": None,
        "model.formulation": "paper",
    }
    case = write_case(tmp_path, settings | {"wind.unit_mw": 4}, year=True)
    plan = pd.DataFrame(
        {"period": 1, "bus": ["A", "B"], "asset": ["dc50", "wind"], "units": [6, 1]}
    )
    check = evsite.check(case, plan).check
    assert check["redispatched"].sum() > 100
    assert check["v_max_pu"].max() <= 1.011
    assert check["curtailed_mw"][~check["redispatched"]].max() < 1e-9


def test_a_limit_is_tightened_where_the_lp_understates_current(tmp_path):
    # At 0.92 pu the true current is 9% above the model's, which takes the voltage as 1 pu.
    lines = {"lines": FEEDER["lines"].replace("B,C,1,0.5,0.4,300", "B,C,1,0.5,0.4,43")}
    settings = {
        "grid.substation_v_pu": 0.93,
        "grid.v_min_pu": 0.85,
        "roads": None,
        "model.formulation": "paper",
        "pv": None,
    }
    wind = {"buses": ["C"], "unit_mw": 3, "unit_cost": 1}
    case = write_case(
        tmp_path, settings | {"wind": wind, "economics.export_price_per_mwh": 50}, lines, year=True
    )
    plan = pd.DataFrame(
        {"period": 1, "bus": ["A", "C"], "asset": ["dc50", "wind"], "units": [6, 1]}
    )
    again = evsite.check(case, plan).check.query("redispatched and curtailed_mw > 0.1")
    assert len(again) > 100
    assert again["max_loading"].between(0.95, 1.01).all()


def test_a_run_with_no_drivers_builds_no_station(tmp_path):
    result = evsite.run(write_case(tmp_path, {"fleet.size": 0}, year=True))
    assert set(result.plan["asset"]) <= {"wind", "pv"}
    assert result.summary["shortfalls"] == []


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_needs_that_only_the_trials_have_spoil_no_estimate(tmp_path):
    settings = {"fleet": {"size": 1, "days": 1}, "horizon.ev_growth": [9], "profiles": None}
    case = write_case(tmp_path, settings | {"scenarios.file": "scenarios.csv"}, year=True)
    assert len(evsite.simulate(case).sessions) == 0 < len(evsite.run(case).sessions)


def test_one_plan_serves_every_growth_path(tmp_path):
    paths = [
        {"name": n, "probability": 0.5, "ev_growth": [g]} for n, g in (("low", 1), ("high", 3))
    ]
    summary = evsite.run(write_case(tmp_path, {"uncertainty.paths": paths}, year=True)).summary
    assert summary["shortfalls"] == []
    assert summary["needs"] > 2.5 * 0.7 * 60 * 60
    assert summary["uncertainty"]["mean_path_plan_fails"] or summary["uncertainty"]["saving"] > 0


def test_a_proof_that_misses_what_the_trials_promised_leads_to_more_plugs(tmp_path):
    class BlindAfterTheTrials(evsite.agents.Logit):
        def choose(self, need, stations):
            if need.time_h > 24 * 30:
                need.expected_wait_min = [0.0] * len(need.travel_min)
            return super().choose(need, stations)

    settings = {"choice": {"value_of_time_per_h": 0}, "choice.model": BlindAfterTheTrials}
    settings |= {"fleet.size": 150, "fleet.days": 45, "loop.trial_days": 30}
    settings |= {"service.target_share": 0.87, "stations.chargers.dc50.max_per_site": 5}
    said = []
    result = evsite.run(write_case(tmp_path, settings, year=True), progress=said.append)
    # The first plan, and the second on new drivers and on the first's.
    assert sum("day 1 of 45, at the stations" in message for message in said) == 3
    assert result.rounds["plugs"].iloc[-1] > result.rounds["plugs"].iloc[-2]
    assert result.summary["served_in_time_share"] >= 0.87 and result.summary["shortfalls"] == []


def test_a_plan_cannot_pass_by_luckier_drivers_alone(tmp_path, monkeypatch):
    def with_a_surge_in_the_first(stages, plugs, seed, **options):
        proof = prove(stages, plugs, seed, **options)
        if seed == derived_seed(stages.inputs.case.seed, 1):
            proof.runs[0].ev_mw[:, 100] += 9 * plugs[0].any(axis=1)
        return proof

    prove = Stages.prove
    monkeypatch.setattr(Stages, "prove", with_a_surge_in_the_first)
    case = write_case(tmp_path, {"wind": None, "pv": None, "fleet.days": 14}, year=True)
    with (record := Record(case, "run", None)).stages() as stages:
        # As if an earlier plan had already had the first proof.
        state = State(Beliefs.first(record.inputs, demand_of(record, stages)), proofs=1)
        *_, state = improve(stages, state)
    assert any(check.violating.any() for check in state.best.checks)
    assert state.best.proof.seed == derived_seed(case.seed, 1) != state.best.other_proof.seed


def test_a_rush_on_the_first_day_which_no_trial_counts_gets_its_plugs(tmp_path):
    fleet = {"size": 150, "days": 14, "home_charging_share": 1, "home_arrival_h": [23, 24]}
    summary = evsite.run(write_case(tmp_path, {"fleet": fleet}, year=True)).summary
    assert summary["served_in_time_share"] >= 0.95 and summary["shortfalls"] == []


def test_ctrl_c_in_the_first_solve_keeps_its_plan(tmp_path):
    def interrupt_at_first_plan(message):
        if "gap" in message:
            raise KeyboardInterrupt

    result = evsite.run(write_case(tmp_path, year=True), progress=interrupt_at_first_plan)
    assert result.summary["status"] == "interrupted"
    assert len(result.plan) and "rounds" not in result.tables


def test_ctrl_c_keeps_the_best_round_so_far(tmp_path):
    def interrupt_the_proof(message):
        if "at the stations" in message:
            raise KeyboardInterrupt

    result = evsite.run(write_case(tmp_path, year=True), progress=interrupt_the_proof)
    assert result.summary["status"] == "interrupted"
    assert len(result.plan) and len(result.rounds)
    assert "check" not in result.tables


@pytest.mark.parametrize(
    ("buses", "formulation"),
    [(FEEDER["buses"], "drivers"), ("bus,substation_mva\nS,8\nA,\nB,\nC,\n", "paper")],
)
def test_with_no_roads_coordinates_serve_or_else_the_papers_formulation(
    tmp_path, buses, formulation
):
    case = write_case(tmp_path, {"roads": None, "loop.enabled": False}, {"buses": buses}, year=True)
    result = evsite.run(case)
    assert result.summary["formulation"] == formulation
    words = "straight line" if formulation == "drivers" else "neither"
    assert any(words in note for note in result.summary["notes"])
    assert f'formulation = "{formulation}"'.encode() in result.files["case.toml"]
    assert result.summary["hours_violating"] == 0
