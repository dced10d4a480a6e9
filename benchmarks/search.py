"""The replay against the agents, the search against a longer one, and its plan against others.

Name `replay`, `longer` or `rivals` to run only those parts.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import print_table

import evsite
from evsite.analysis.service import service_figures
from evsite.commands.pipeline import demand_of
from evsite.commands.record import Record
from evsite.inputs.readers.case_file import with_overrides
from evsite.loop.beliefs import Beliefs
from evsite.loop.search.replays import Replays
from evsite.loop.search.scoring import Caution
from evsite.loop.state import State
from evsite.loop.steps.searching import propose
from evsite.loop.steps.siting import plan_and_try
from evsite.loop.trials import WARM_UP_DAYS, Asked
from evsite.sim.fleet import set_up, simulate_fleet, untraced
from evsite.sim.stations import Layout

RIVALS = Path(__file__).resolve().parents[2] / "shared/faults/cheaper-plans"
TRAVEL = {"travel.model": "survey", "fleet.home_charging_share": 0.7, "fleet.size": 5000}
VARIANTS = {
    "The example": {},
    "Sites at a quarter of the price": {"stations.site_cost": 15000},
    "Time at twice the price": {"choice.value_of_time_per_h": 30},
    "The fleet grows from 600 to 1,200": {"horizon.ev_growth": [0.6, 1.2]},
    "All go to the nearest station": {"choice.model": "nearest"},
    "5,000 drivers with trips": TRAVEL,
}
LAYOUTS, MOST_UNSERVED_SHARE, UNSEEN_SEEDS = 12, 0.02, (101, 102)


def random_plugs(rng, most, usual):
    """From 70% to 120% of the usual count, at random sites. One in ten is of the second kind."""
    plugs, count = np.zeros_like(most), rng.integers(usual // 8 + 1, usual // 3)
    sites = rng.choice(len(most), count, replace=False)
    for site in [*sites, *rng.choice(sites, round(usual * rng.uniform(0.7, 1.2)) - count)]:
        plugs[site, int(rng.random() < 0.1)] += 1
    return np.minimum(plugs, most)


def agents_at_random_layouts(inputs, usual_plugs):
    """Each layout that leaves few unserved, with its run, its figures and the seconds taken."""
    case, rng, days = inputs.case, np.random.default_rng(1), inputs.case.loop.trial_days
    while True:
        plugs = random_plugs(rng, inputs.sites.max_plugs, usual_plugs)
        layout = Layout(inputs.places, inputs.sites, 0, plugs, inputs.town)
        start, setup = time.perf_counter(), set_up(untraced(case), layout, days=days)
        run = simulate_fleet(replace(setup, records_needs=True))
        seconds, counted = time.perf_counter() - start, run.sessions["need_h"] >= 24 * WARM_UP_DAYS
        figures = service_figures(run.sessions[counted], case, days - WARM_UP_DAYS)
        if figures["unserved_share"] < MOST_UNSERVED_SHARE:
            yield plugs, run, figures, seconds


def replay_row(name, settings, usual_plugs, days):
    """Needs are recorded at the first layout, and replayed at the others."""
    case = evsite.load_case("bus24", settings | {"loop.trial_days": days})
    inputs = Record(case, "run", None).inputs
    runs = agents_at_random_layouts(inputs, usual_plugs)
    plugs, first, *_ = next(runs)
    replays, rows = Replays(inputs, {(0, 1.0): first.needs}), []
    replays.replay(Asked(0, 1.0, plugs))  # it compiles, or reads the cache
    for _, (plugs, run, figures, seconds) in zip(range(LAYOUTS), runs, strict=False):
        start = time.perf_counter()
        service = replays.replay(Asked(0, 1.0, plugs))
        each_s = seconds / len(run.sessions), (time.perf_counter() - start) / len(first.sessions)
        share, cost = figures["served_in_time_share"], figures["driver_cost_per_year"]
        errors = service.served_share - share, service.driver_cost_per_year / cost - 1
        rows.append([*each_s, share, figures["unserved_share"], *errors])
    agents_s, replay_s, shares, unserved, share_errors, cost_errors = np.transpose(rows)
    return [
        name,
        days,
        f"{shares.min():.0%} to {shares.max():.0%}",
        f"{unserved.max():.1%}",
        f"{100 * share_errors.min():+.2f} to {100 * share_errors.max():+.2f}",
        f"{cost_errors.min():+.1%} to {cost_errors.max():+.1%}",
        *(f"{1e6 * np.median(each):.2f}" for each in (agents_s, replay_s)),
        f"{np.median(agents_s / replay_s):.0f}",
    ]


def replay():
    header = ["Drivers", "Days", "Served in time", "Most unserved", "Error in share, points"]
    header += ["Error in cost", "Agents, µs a need", "Replay", "Times faster"]
    kinds = (("The paper's", {}, 45), ("With trips", TRAVEL, 19))
    print_table(header, (replay_row(*kind, days) for kind in kinds for days in (42, 168)))


def longer_row(name, settings):
    """Both searches begin at the planner's stations, on the same needs."""
    record = Record(evsite.load_case("bus24", settings), "run", None)
    with record.stages() as stages:
        state = State(Beliefs.first(record.inputs, demand_of(record, stages)))
        state = next(state for state in plan_and_try(stages, state) if state.current)
        start, found, counts = state.current, [], []
        layouts = record.inputs.case.loop.search_layouts
        for _ in range(2):
            given = start, start.plugs, start.plugs, Caution(0), layouts
            searched, best, _ = propose(stages, state, *given)
            found.append(best)
            counts.append(f"{searched.searched.layouts:,}")
            layouts = 10 * searched.searched.layouts
    cost, gain = (
        found[0].station_cost + found[0].driver_cost,
        np.diff([f.score.cost for f in found]),
    )
    return [name, *counts, f"{cost:,.0f}", f"{-gain[0] / cost + 0:.2%}"]


def longer():
    header = ["Variant", "Layouts", "Ten times as long", "Stations and drivers, USD", "Gain"]
    print_table(header, (longer_row(*variant) for variant in VARIANTS.items()))


def rivals():
    if not RIVALS.is_dir():
        print("The plans to compare with, in ../shared, are not here.")
        return
    case = evsite.load_case("bus24")
    plans = {"`evsite run`": evsite.run(case).plan, **{p.name: p for p in sorted(RIVALS.iterdir())}}

    def row(name, seed):
        summary = evsite.check(with_overrides(case, {"seed": seed}), plans[name]).summary
        served = ", ".join(f"{one['served_in_time_share']:.1%}" for one in summary["periods"])
        cost = summary["year_total_cost"] + summary["driver_cost"]
        return [name, seed, f"{cost:,.0f}", served, summary["hours_violating"]]

    header = ["Plan", "Seed", "AC year and drivers, USD", "Served in time", "Hours in breach"]
    print_table(header, (row(name, seed) for seed in UNSEEN_SEEDS for name in plans))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["replay", "longer", "rivals"]:
        {"replay": replay, "longer": longer, "rivals": rivals}[part]()
