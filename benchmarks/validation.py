"""The example's plan on seeds that the loop never saw, and with each plug taken away.

Usage: python benchmarks/validation.py RESULT_DIR, for a folder that `evsite run` wrote.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import print_table

import evsite
from evsite.analysis.service import need_costs
from evsite.opt.model.investments import discounts, yearly_weights

SEEDS = range(101, 106)
LEAN_DAYS = 120
BATCHES = 12


def simulate(folder, plan, period, settings):
    """The share served in time, and drivers' yearly cost by batch of days."""
    case = evsite.load_case(Path(folder, "case.toml"), settings)
    result = evsite.simulate(case, plan, period)
    kinds = pd.CategoricalDtype([vehicle.name for vehicle in case.fleet.vehicles])
    needs = result.sessions.astype({"vehicle": kinds})
    batch = (needs["need_h"] / 24 * BATCHES // case.fleet.days).clip(upper=BATCHES - 1).astype(int)
    costs = np.bincount(batch, sum(need_costs(needs, case).values()))
    yearly = costs * 365 * BATCHES / case.fleet.days
    return result.summary["served_in_time_share"], yearly


def main(folder):
    plan, case = evsite.load_results(folder).plan, evsite.load_case(Path(folder, "case.toml"))
    periods, prices = (
        range(1, case.horizon.periods + 1),
        {c.name: c.cost for c in case.stations.chargers},
    )
    with ProcessPoolExecutor() as pool:

        def by_period(plan, settings):
            return [pool.submit(simulate, folder, plan, period, settings) for period in periods]

        unseen = {seed: by_period(plan, {"seed": seed}) for seed in SEEDS}
        print_table(
            ["Seed", *(f"Served in time, period {period}" for period in periods)],
            ([seed, *(f"{run.result()[0]:.1%}" for run in runs)] for seed, runs in unseen.items()),
        )
        settings, rows = {"seed": SEEDS[0], "fleet.days": LEAN_DAYS}, []
        whole = np.array([run.result()[1] for run in by_period(plan, settings)])
        for row in plan[plan["asset"].isin(prices)].itertuples():
            fewer = plan.assign(units=plan["units"] - (plan.index == row.Index))
            shares, yearly = zip(*(run.result() for run in by_period(fewer, settings)), strict=True)
            extra = yearly_weights(case.horizon) @ (np.array(yearly) - whole)
            saved = prices[row.asset] * discounts(case.horizon)[row.period - 1]
            cost = f"{extra.mean():,.0f} ± {2 * extra.std(ddof=1) / BATCHES**0.5:,.0f}"
            rows.append([row.bus, row.period, f"{saved:,.0f}", cost, f"{min(shares):.1%}"])
    print_table(["Bus", "Built in period", "Saves", "Costs drivers", "Served in time"], rows)


if __name__ == "__main__":
    main(sys.argv[1])
