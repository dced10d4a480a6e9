"""Drivers with trips against a bare SimPy run, and against themselves with many more drivers."""

import random
import time

import numpy as np
import simpy
from measuring import in_child, print_table

from evsite import load_case
from evsite.commands.case_files import read_inputs
from evsite.sim.fleet import set_up, simulate_fleet
from evsite.sim.stations import Layout

# Plugs by bus for 1,000 drivers, none of whom has a plug of their own. They serve about 97%.
PLUGS = {"1": 5, "3": 4, "7": 5}
REPEATS = 3


def fleet(scale, home_share, at_stations):
    keys = {"travel.model": "survey", "fleet.home_charging_share": home_share}
    inputs, layout = (
        read_inputs(load_case("bus24", keys | {"fleet.size": 1000 * scale}), "plan"),
        None,
    )
    if at_stations:
        plugs = [[PLUGS.get(bus, 0) * scale * (1 - home_share), 0] for bus in inputs.sites.buses]
        layout = Layout.of(inputs, np.ceil([plugs]).astype(int), 0)
    start = time.perf_counter()
    run = simulate_fleet(set_up(inputs.case, layout, town=inputs.town))
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "needs": len(run.sessions), "trips": len(run.travel["trips"])}


def bare(trips, drivers=1000):
    """One timeout for each trip, with nothing chosen and nothing recorded."""
    env, rng = simpy.Environment(), random.Random(1)

    def driver():
        for _ in range(trips // drivers):
            yield env.timeout(rng.random())

    start = time.perf_counter()
    for _ in range(drivers):
        env.process(driver())
    env.run()
    return {"seconds": time.perf_counter() - start}


def main():
    def best(function, *arguments, repeats=REPEATS):
        runs = [in_child(function, *arguments) for _ in range(repeats)]
        return min(runs, key=lambda run: run["seconds"])

    served = best(fleet, 1, 0.7, True)
    timeouts = best(bare, served["trips"])
    runs = [
        (f"Bare SimPy, {served['trips']:,} timeouts", timeouts, None),
        ("1,000 drivers, no stations", best(fleet, 1, 0.7, False), timeouts),
        ("1,000 drivers at stations", served, timeouts),
        ("The same, none with a plug", best(fleet, 1, 0, True), timeouts),
        ("10,000 drivers at stations", best(fleet, 10, 0.7, True), served),
        ("100,000 drivers at stations", best(fleet, 100, 0.7, True, repeats=1), served),
    ]
    names = {id(timeouts): "bare SimPy", id(served): "1,000 drivers"}
    print_table(
        ["A year of", "Needs", "Seconds", "Ratio", "Peak MB"],
        [
            [
                name,
                f"{run['needs']:,}" if "needs" in run else "",
                f"{run['seconds']:.2f}",
                f"{run['seconds'] / base['seconds']:.1f} × {names[id(base)]}" if base else "",
                f"{run['peak_mb']:,.0f}",
            ]
            for name, run, base in runs
        ],
    )


if __name__ == "__main__":
    main()
