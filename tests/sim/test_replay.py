"""The compiled queues against the agents."""

import heapq
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import write_case
from travel_samples import CAR, diary, town

from evsite.analysis.service import in_time, need_costs, prices_by_group
from evsite.commands.case_files import read_inputs
from evsite.inputs.readers.case_file import with_overrides
from evsite.inputs.types.service import costs_by_cause
from evsite.sim.fleet import set_up, simulate_fleet
from evsite.sim.replay import compiled, events
from evsite.sim.replay.layouts import Replay
from evsite.sim.replay.scene import EVENT
from evsite.sim.stations import Layout

# With the loop's tests, so that only one process compiles.
pytestmark = pytest.mark.xdist_group("loop")
CHARGERS = [
    {"name": name, "kw": kw, "cost": 1, "max_per_site": 9}
    for name, kw in (("dc50", 50), ("dc150", 150), ("ac22", 22))
]
SITES = {"stations.file": "sites.csv", "stations.buses": [], "stations.chargers": CHARGERS}
PRICES = {"sites": "bus,price_per_kwh\nA,0.3\nB,0.35\nC,0.28\n"}
HASTY = {"choice.patience_min": 4, "choice.value_of_time_per_h": 60, "fleet.idle_min": 9}
GROUPS = [{"name": "hasty", "share": 0.3, "set": HASTY | {"choice.wait_weight_per_min": 2}}]


def by_agents(inputs, plugs):
    layout = Layout(inputs.places, inputs.sites, 0, np.array(plugs), inputs.town)
    return simulate_fleet(replace(set_up(inputs.case, layout), records_needs=True))


def figures_of_agents(inputs, run):
    needs, case = run.sessions, inputs.case
    costs = {cause: cost.sum() for cause, cost in need_costs(needs, case).items()}
    by_site = np.bincount(needs["bus"].cat.codes % 4, minlength=4)
    return costs | {"late": (~in_time(needs, case)).sum()} | dict(enumerate(by_site))


def figures_of_replay(inputs, run, plugs):
    totals, _, late_by_day = Replay(inputs, run.needs).at(np.array(plugs))
    sums = (totals[name].sum(axis=1) for name in ("travel_min", "wait_min", "slow_h", "lost"))
    costs = costs_by_cause(*prices_by_group(inputs.case), *sums)
    by_site = dict(enumerate(totals["needs"].sum(axis=0)))
    return (
        {cause: cost.sum() for cause, cost in costs.items()} | {"late": late_by_day.sum()} | by_site
    )


def assert_the_same(inputs, plugs):
    run = by_agents(inputs, plugs)
    expected = figures_of_agents(inputs, run)
    assert figures_of_replay(inputs, run, plugs) == pytest.approx(expected, abs=1e-6)
    return run, expected


@pytest.fixture(scope="module")
def papers(tmp_path_factory):
    keys = SITES | {"roads.file": "roads.csv", "fleet": {"size": 80, "days": 4, "groups": GROUPS}}
    return read_inputs(write_case(tmp_path_factory.mktemp("papers"), keys, PRICES), "plan")


@pytest.fixture(scope="module")
def travellers(tmp_path_factory):
    keys = SITES | {"fleet.size": 400, "fleet.days": 21, "travel.annual_km": 30000}
    return read_inputs(town(tmp_path_factory.mktemp("travellers"), None, keys, PRICES), "plan")


def changed(inputs, overrides):
    return replace(inputs, case=with_overrides(inputs.case, overrides))


@settings(max_examples=25)
@given(
    plugs=st.lists(st.lists(st.integers(0, 2), min_size=3, max_size=3), min_size=3, max_size=3),
    rule=st.tuples(st.sampled_from(["nearest", "logit"]), st.integers(1, 3)),
    patience_min=st.sampled_from([0, 7, 30, 600]),
    max_detour_min=st.sampled_from([None, 3, 9]),
    taper_soc=st.sampled_from([0.5, 0.8, 1]),
)
def test_at_the_recorded_stations_every_figure_is_the_agents(
    papers, plugs, rule, patience_min, max_detour_min, taper_soc
):
    choice = {"model": rule[0], "attempts": rule[1], "patience_min": patience_min}
    keys = {"choice": choice, "charging.taper_soc": taper_soc, "fleet.daily_km": [10, 300]}
    assert_the_same(changed(papers, keys | {"service.max_detour_min": max_detour_min}), plugs)


def test_drivers_who_cannot_reach_a_station_are_lost(papers):
    far = replace(papers.places, distance_km=25 * papers.places.distance_km)
    inputs = changed(replace(papers, places=far), {"choice.model": "nearest"})
    run, _ = assert_the_same(inputs, [[2, 0, 0], [0, 0, 0], [0, 0, 0]])
    assert (run.sessions["outcome"] == "stranded").sum() > 5


@pytest.mark.parametrize("rule", [{"model": "nearest"}, {"model": "logit"}])
def test_so_too_with_trips(travellers, rule):
    inputs = changed(travellers, {"choice": rule, "service.max_detour_min": 4, "fleet.days": 7})
    run, expected = assert_the_same(inputs, [[1, 0, 1], [1, 0, 0], [0, 1, 0]])
    assert expected["lost_trips"] and run.sessions["to_zone"].notna().any()


def test_so_too_on_trips_beyond_the_battery(tmp_path):
    roads = {"roads": "from_bus,to_bus,length_km\nS,A,1\nA,B,120\nB,C,130\n"}
    keys = SITES | {"fleet.size": 12, "fleet.vehicles": [CAR], "choice.model": "nearest"}
    # No two set out at once, or it would be chance which of them gets the last plug.
    starts_h = np.random.default_rng(0).uniform(4, 6, 200).round(6)
    days = "".join(
        diary((hour, 250, "work"), (hour + 11, 250, "home"), vehicle=number)
        for number, hour in enumerate(starts_h)
    )
    inputs = read_inputs(
        town(tmp_path, days, keys | {"roads.speed_kmh": 60}, PRICES | roads), "plan"
    )
    run, _ = assert_the_same(inputs, [[3, 0, 0], [2, 1, 0], [3, 0, 0]])
    rows = run.needs.rows
    assert np.isfinite(rows["km_left"]).any() and (rows["origin"] >= len(inputs.places.zones)).any()


@pytest.mark.parametrize("kind", ["papers", "travellers"])
def test_at_other_stations_it_is_near_the_agents(request, kind):
    inputs = request.getfixturevalue(kind)
    inputs = changed(inputs, {"fleet.days": 40, "fleet.size": 80 if kind == "papers" else 150})
    recorded = by_agents(inputs, [[4, 0, 0], [0, 0, 0], [4, 0, 0]])
    for plugs in ([[0, 0, 0], [5, 1, 1], [0, 0, 0]], [[2, 0, 1], [1, 1, 0], [2, 0, 0]]):
        run = by_agents(inputs, plugs)
        assert (run.sessions["outcome"] != "charged").mean() < 0.02
        agents, replay = figures_of_agents(inputs, run), figures_of_replay(inputs, recorded, plugs)
        late_shares = replay["late"] / len(recorded.sessions), agents["late"] / len(run.sessions)
        assert late_shares[0] == pytest.approx(late_shares[1], abs=0.01)
        costs = [
            sum(map(one.get, need_costs(run.sessions, inputs.case))) for one in (replay, agents)
        ]
        assert costs[0] == pytest.approx(costs[1], rel=0.03)


def test_a_driver_who_goes_without_comes_back_the_next_day(papers):
    inputs = changed(papers, {"fleet.days": 60})
    recorded, plugs = (
        by_agents(inputs, [[4, 0, 0], [0, 0, 0], [4, 0, 0]]),
        [[0] * 3, [2, 0, 0], [0] * 3],
    )
    more = Replay(inputs, recorded.needs).at(np.array(plugs)).needs_by_day.sum()
    added = len(by_agents(inputs, plugs).sessions) - len(recorded.sessions)
    assert added > 200 and more - len(recorded.sessions) == pytest.approx(added, rel=0.4)


@given(st.lists(st.one_of(st.none(), st.floats(0, 9))))
def test_the_heap_gives_events_in_pythons_order(steps):
    heap, size, known = np.recarray(len(steps) + 1, EVENT), 0, []
    for code, time_h in enumerate(steps):
        if time_h is not None:
            size = events.push(heap, size, time_h, code)
            heapq.heappush(known, time_h)
        elif known:
            assert steps[heap[0].code] == heap[0].time_h == heapq.heappop(known)
            size = events.drop_first(heap, size)
    assert size == len(known)


def test_with_nowhere_to_keep_a_cache_it_compiles_all_the_same(monkeypatch):
    assert compiled.compiled_replay().stats.cache_path
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert compiled.compiled_replay.__wrapped__().stats.cache_path is None
