"""Edits of the small 24-bus case, each solved by default and whole by HiGHS.

Usage: python benchmarks/stalls.py [FIRST LAST]
"""

import sys
import time

import numpy as np
import pandas as pd
from measuring import print_table
from planning import CASES

import evsite
from evsite.commands.pipeline import demand_of
from evsite.commands.record import Record
from evsite.loop.beliefs import Beliefs
from evsite.opt.model.spec import with_case
from evsite.opt.solving.explaining import co2_alone
from evsite.opt.solving.solve import solve

EDITS = 40
TIME_LIMIT_S = 60
CHARGERS = [(11, 4000), (22, 9000), (43, 30000), (50, 58000), (62.5, 61000), (75, 70000)]
FAST_CHARGERS = [(120, 105000), (150, 150000), (175, 160000), (350, 280000)]


def edit(number):
    """Other periods, prices, chargers, sites and growth."""
    rng = np.random.default_rng(number)
    periods, sizes = int(rng.integers(1, 5)), [rng.choice(CHARGERS), rng.choice(FAST_CHARGERS)]
    if rng.random() < 0.25:
        sizes.append(rng.choice([size for size in CHARGERS if size[0] != sizes[0][0]]))
    return {
        "scenarios.file": str(CASES / "scenarios-4.csv"),
        "model.formulation": "paper",
        "grid.loads": str(CASES / "loads.csv"),
        "grid.load_growth": np.linspace(0.7, 1, periods).round(2),
        "horizon": {
            "periods": periods,
            "years_per_period": int(rng.integers(2, 7)),
            "interest_rate": float(rng.choice([0.03, 0.06, 0.1])),
            "ev_growth": np.sort(rng.uniform(0.3, 1.6, periods)).round(2).tolist(),
        },
        "economics.energy_price_per_mwh": int(rng.integers(70, 150)),
        "economics.co2_price_per_t": int(rng.integers(0, 90)),
        "stations.buses": np.sort(rng.choice(20, rng.integers(8, 21), replace=False) + 1),
        "stations.site_cost": rng.choice([20000, 60000, 150000]),
        "stations.chargers": [
            {"name": f"c{k}", "kw": kw, "cost": cost, "max_per_site": 3 if kw > 100 else 8}
            for k, (kw, cost) in enumerate(np.array(sizes).tolist())
        ],
        "wind.unit_cost": rng.integers(25, 45) * 100_000,
        "pv.unit_cost": rng.integers(80, 140) * 1000,
        "solver.time_limit_s": TIME_LIMIT_S,
    }


def spec_of(number):
    """Every third has a cap, between the CO2 of its cheapest plan and that of its cleanest."""
    record = Record(evsite.load_case("bus24", edit(number)), "plan", None)
    with record.stages() as stages:
        spec = Beliefs.first(record.inputs, demand_of(record, stages)).spec()
    if number % 3:
        return spec
    rough = with_case(spec, "solver", gap=0.01)
    ends_t = solve(rough).co2_t, solve(co2_alone(rough)).co2_t
    return with_case(spec, "economics", co2_cap_t=round(0.5 * ends_t[0] + 0.51 * ends_t[1]))


def timed(spec, **solver):
    start = time.perf_counter()
    found = solve(with_case(spec, "solver", **solver))
    return time.perf_counter() - start, found.status, found.objective, found.bound


def main(first=0, last=EDITS - 1):
    rows = []
    for number in range(int(first), int(last) + 1):
        spec = spec_of(number)
        rows.append([number, *timed(spec), *timed(spec, method="direct", name="highs")])
        print(*rows[-1], file=sys.stderr, flush=True)
    names = [
        f"{side}_{name}" for side in ("own", "direct") for name in ("s", "status", "cost", "bound")
    ]
    table = pd.DataFrame(rows, columns=["edit", *names])
    assert (table["own_bound"] <= table["direct_cost"] * (1 + 1e-6)).all()
    assert (table["direct_bound"] <= table["own_cost"] * (1 + 1e-6)).all()
    print_table(
        ["Solve", "Reach the gap", "Median seconds", "Longest", "Over 1 s slower than the other"],
        [
            [
                label,
                f"{(table[f'{side}_status'] == 'optimal').sum()} of {len(table)}",
                f"{table[f'{side}_s'].median():.1f}",
                f"{table[f'{side}_s'].max():.1f}",
                (table[f"{side}_s"] > table[f"{other}_s"] + 1).sum(),
            ]
            for label, side, other in (
                ("Default", "own", "direct"),
                ("Direct, HiGHS", "direct", "own"),
            )
        ],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
