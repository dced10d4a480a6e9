"""The search against brute force, and its second choices against `check`."""

import io
from contextlib import contextmanager
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from small_cases import FEEDER, write_case

import evsite
from evsite.cli.summary import describe
from evsite.commands.pipeline import demand_of
from evsite.commands.record import Record
from evsite.loop.beliefs import Beliefs
from evsite.loop.search.scoring import Caution
from evsite.loop.search.sites import _apportion
from evsite.loop.state import Best, State
from evsite.loop.steps import searching
from evsite.loop.steps.settling import settle
from evsite.sim.needs import Needs

pytestmark = pytest.mark.xdist_group("loop")
TOWN = {
    "profiles": None,
    "loop.search_layouts": 150,
    "scenarios.file": "scenarios.csv",
    "fleet": {"size": 70, "days": 20},
    "stations.buses": ["A", "B", "C"],
    "stations.chargers.dc50.max_per_site": 4,
    "choice.value_of_time_per_h": 30,
}
TWO_PERIODS = {"horizon": {"periods": 2, "ev_growth": [0.3, 1]}, "stations.buses": ["A", "C"]}
# The line to C carries its load and about a third of the cars.
WEAK = {"lines": FEEDER["lines"].replace("B,C,1,0.5,0.4,300", "B,C,1,0.5,0.4,42")}
AT_C = {"zones": "zone,weight\nB,1\nC,3\n"}
NO_GENERATION = {"wind": None, "pv": None, "roads.zones": "zones.csv"}


@contextmanager
def started(case, start):
    record = Record(case, "run", None)
    with record.stages() as stages:
        state = State(Beliefs.first(record.inputs, demand_of(record, stages)))
        state = settle(stages, state, "sites", np.array(start)[..., None])
        yield stages, state


def every_plan(room):
    for counts in product(range(5), repeat=room.least.plugs.size):
        if room.fits(plugs := np.reshape(counts, room.least.plugs.shape)):
            yield plugs


@pytest.mark.parametrize(
    ("settings", "tables", "start"),
    [
        ({}, {}, [[4, 0, 4]]),
        ({"choice.value_of_time_per_h": 0}, {}, [[1, 1, 1]]),
        (TWO_PERIODS, {}, [[0, 4], [4, 4]]),
        (NO_GENERATION, WEAK | AT_C, [[4, 4, 0]]),
        ({"limits.max_stations": 1, "service.target_share": 0.8}, {}, [[0, 0, 2]]),
        ({"limits.budget": [170_000], "wind": None, "pv": None}, {}, [[0, 0, 4]]),
        ({"service.max_detour_min": 3, "choice.model": "nearest"}, {}, [[0, 4, 0]]),
    ],
    ids=["plain", "target", "periods", "grid", "stations", "budget", "detour"],
)
def test_it_finds_the_best_of_all_plans_and_the_best_without_each_site(
    tmp_path, settings, tables, start
):
    with started(write_case(tmp_path, TOWN | settings, tables, year=True), start) as (
        stages,
        state,
    ):
        now = state.current
        with stages.search(state.beliefs, now.solution, now.plugs, Caution(0)) as layouts:
            found, scorer = layouts.widely(now.plugs, 150), layouts.scorer
            others = list(layouts.alternatives(found.plugs, [scorer.tried]))
            plans = [
                scorer.verified(one.plugs) for one in scorer.all("", [*every_plan(scorer.room)])
            ]
    assert scorer.gains(found, scorer.of(now.plugs))
    assert not any(scorer.gains(plan, scorer.of(found.plugs)) for plan in plans)
    assert [other.site for other in others] == np.flatnonzero(found.plugs[-1]).tolist()
    for site, plan, extra_cost in others:
        best = min((one for one in plans if not one.plugs[-1, site]), key=lambda one: one.score)
        assert not scorer.gains(best, scorer.of(plan.plugs))
        assert extra_cost == pytest.approx(plan.score.cost - found.score.cost)


def test_the_cuts_are_exact_where_they_have_learnt_and_never_overstate(tmp_path):
    case = write_case(tmp_path, TOWN | {"roads.zones": "zones.csv"}, WEAK | AT_C, year=True)
    with started(case, [[4, 4, 0]]) as (stages, state):
        now, outcomes = state.current, set()
        with stages.search(state.beliefs, now.solution, now.plugs, Caution(0)) as layouts:
            scorer = layouts.scorer
            for counts in ([4, 0, 0], [0, 0, 4], [0, 3, 3], [2, 2, 1], [0, 4, 0]):
                plugs = np.array([counts])[..., None]
                hoped, exact = scorer.all("", [plugs])[0], scorer.verified(plugs)
                spec = state.beliefs.spec_around(plugs, scorer.replays.by_period(plugs))
                fixed = vars(now.solution.built) | spec.fixed
                solution = stages.solve(replace(spec, fixed=fixed))
                outcomes.add(solution.built is None)
                assert bool(exact.score.breach) == (solution.built is None)
                assert hoped.score.breach <= exact.score.breach + 1e-9
                if solution.built:
                    extra = solution.total_cost - now.solution.total_cost
                    extra -= solution.costs["stations"] - now.solution.costs["stations"]
                    assert exact.grid_cost == pytest.approx(extra, abs=50)
                    assert hoped.grid_cost <= exact.grid_cost + 1e-3
    assert outcomes == {True, False}


def test_a_replay_that_flatters_is_overruled_by_the_agents(tmp_path, monkeypatch):
    def with_smaller_charges(model, sessions):
        needs = recorded(model, sessions)
        needs.rows["target_soc"] -= 0.3 * (needs.rows["target_soc"] - needs.rows["soc"])
        return needs

    recorded = Needs.of
    monkeypatch.setattr(Needs, "of", with_smaller_charges)
    settings = {"choice.value_of_time_per_h": 0, "fleet.size": 100, "stations.buses": ["A", "B"]}
    with started(write_case(tmp_path, TOWN | settings, year=True), [[4, 4]]) as (stages, state):
        state = searching.search(
            stages, replace(state, best=Best(state.current.solution)), widely=True
        )
    assert any(done.shortfall for done in state.rounds)
    assert state.current.served_share >= 0.95 and not state.current.shortfall


def test_with_many_needs_the_first_weeks_choose_the_sites_and_all_the_plugs(tmp_path, monkeypatch):
    case = write_case(tmp_path, TOWN | {"fleet.days": 40}, year=True)
    on_all = evsite.run(case)
    monkeypatch.setattr(searching, "ENOUGH_NEEDS", 600)
    result = evsite.run(case)
    assert list(result.search["days"].unique()) == [14, 38] and set(on_all.search["days"]) == {38}
    assert result.plan.equals(on_all.plan)


def test_each_alternative_is_a_plan_that_check_takes_at_about_its_price(tmp_path):
    case = write_case(tmp_path, {"fleet.size": 110, "stations.buses": ["A", "B", "C"]}, year=True)
    result = evsite.run(case)
    summary, tried, first = result.summary, result.search, result.alternatives.iloc[0]
    assert set(result.alternatives["without_bus"]) == set(result.stations["bus"])
    assert len(tried) == summary["search"]["plans"] and tried["move"][0] == "start"
    parts = tried[["station_cost", "driver_cost", "grid_cost"]].sum(axis=1)
    assert list(tried["cost"]) == pytest.approx(list(parts))
    assert (tried.query("outcome == 'plausible'")["served_in_time_share"] >= 0.95).all()

    plan = pd.read_csv(io.BytesIO(result.files["alternative-1.csv"]))
    assert first["without_bus"] not in set(plan["bus"][plan["asset"] == "dc50"])
    checked = evsite.check(case, plan).summary
    assert first["outcome"] == "plausible" and checked["shortfalls"] == []
    extra = sum(checked[key] - summary[key] for key in ("year_total_cost", "driver_cost"))
    assert extra == pytest.approx(first["extra_cost"], abs=0.05 * summary["driver_cost"])
    page = (result.save(tmp_path / "out") / "report.html").read_text("utf-8")
    assert "If a site falls through" in page and "alternative-1.csv" in page


def test_a_site_that_nothing_can_replace_has_no_price(tmp_path):
    settings = {"stations.buses": ["A", "C"], "fleet.size": 110}
    result = evsite.run(write_case(tmp_path, TOWN | settings, year=True))
    assert result.summary["shortfalls"] == []
    assert set(result.alternatives["outcome"]) == {"misses_target"}
    assert result.alternatives["extra_cost"].isna().all()
    text = describe(result.summary, result)
    assert "without bus A: the best found misses the service target" in text


def test_the_stations_that_a_detour_limit_needs_are_named_and_are_enough(tmp_path):
    def run(most):
        keys = {"limits.max_stations": most, "service.max_detour_min": 3, "choice.model": "nearest"}
        return evsite.run(write_case(tmp_path, TOWN | keys | {"wind": None}, year=True)).summary

    # A, B and C are four minutes apart, so each needs its own.
    (breach,) = (one for one in run(1)["breaches"] if one["limit"] == "limits.max_stations")
    assert breach["amount"] == 2 and run(3)["shortfalls"] == []


@pytest.mark.parametrize("seed", range(20))
def test_plugs_are_dealt_as_near_to_what_is_wanted_as_their_bounds_allow(seed):
    rng = np.random.default_rng(seed)
    wanted, least, total = rng.uniform(-1, 5, 3), rng.integers(0, 2, 3), rng.integers(3, 9)
    dealt = _apportion(wanted, total, least, most := least + rng.integers(2, 4, 3))
    whole = [n for n in product(*map(range, least, most + 1)) if sum(n) == min(total, most.sum())]
    assert tuple(dealt) == min(whole, key=lambda counts: np.square(counts - wanted).sum())
