"""The simulation against a bare SimPy queue, and against itself with ten times the drivers."""

import random
import time

import numpy as np
import simpy
from measuring import in_child, print_table

from evsite import load_case
from evsite.commands.case_files import read_inputs
from evsite.sim.fleet import set_up, simulate_fleet
from evsite.sim.stations import Layout

# Plugs by bus: about what the loop builds for 1,000 drivers.
PLUGS = {"1": 7, "3": 7, "7": 8, "12": 3, "13": 4, "14": 5, "15": 5, "16": 5}


def fleet(scale, at_stations, days=365):
    case = load_case("bus24", {"fleet.size": 1000 * scale, "fleet.days": days})
    inputs, layout = read_inputs(case, "plan"), None
    if at_stations:
        plugs = np.array([[scale * PLUGS.get(bus, 0), 0] for bus in inputs.sites.buses])
        layout = Layout(inputs.places, inputs.sites, 0, plugs)
    start = time.perf_counter()
    needs = len(simulate_fleet(set_up(case, layout)).sessions)
    return {"seconds": time.perf_counter() - start, "needs": needs}


def bare_queue(customers):
    """Poisson arrivals at one resource, with nothing chosen and nothing recorded."""
    env, rng = simpy.Environment(), random.Random(1)
    station = simpy.Resource(env, sum(PLUGS.values()))

    def customer():
        with station.request() as turn:
            yield turn
            yield env.timeout(rng.expovariate(1 / 0.58))

    def source():
        for _ in range(customers):
            yield env.timeout(rng.expovariate(31))
            env.process(customer())

    start = time.perf_counter()
    env.process(source())
    env.run()
    return {"seconds": time.perf_counter() - start, "needs": customers}


def main():
    free, free_10 = in_child(fleet, 1, False), in_child(fleet, 10, False)
    served, served_10 = in_child(fleet, 1, True), in_child(fleet, 10, True)
    bare = in_child(bare_queue, served["needs"])
    runs = [
        ("1,000 drivers, no stations", free, None, ""),
        ("10,000 drivers, no stations", free_10, free, "1,000 drivers"),
        ("Bare SimPy queue", bare, None, ""),
        ("1,000 drivers at 44 plugs", served, bare, "the bare queue"),
        ("10,000 drivers at 440 plugs", served_10, served, "1,000 drivers"),
    ]
    print_table(
        ["A year of", "Needs", "Seconds", "Ratio", "Peak MB"],
        [
            [
                name,
                f"{run['needs']:,}",
                f"{run['seconds']:.1f}",
                f"{run['seconds'] / other['seconds']:.1f} × {other_name}" if other else "",
                f"{run['peak_mb']:,.0f}",
            ]
            for name, run, other, other_name in runs
        ],
    )


if __name__ == "__main__":
    main()
