"""The balanced equivalent's error against OpenDSS, on the feeders in ../shared/town.

Usage: python benchmarks/feeders.py [MASTER ...], to measure other scripts in their place.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import print_table

from evsite.analysis.powerflow import flow_as_built
from evsite.inputs.readers.grids.opendss.circuit import Solved
from evsite.inputs.readers.grids.opendss.engine import started
from evsite.inputs.readers.grids.opendss.equivalent import read_opendss
from evsite.inputs.readers.grids.opendss.words import quoted
from evsite.inputs.readers.grids.tap_changers import with_tap_changers
from evsite.inputs.schema.base import Source
from evsite.inputs.types.grid import running

TOWN = Path(__file__).resolve().parents[2] / "shared" / "town"
FEEDERS = {
    "IEEE 13": "opendss/13Bus/IEEE13Nodeckt.dss",
    "IEEE 34": "opendss/34Bus/ieee34Mod1.dss",
    "IEEE 123": "opendss/123Bus/IEEE123Master.dss",
    "IEEE 8500": "opendss/8500-Node/Master.dss",
    "Potrero": "potrero/grid/Main.dss",
}
# Of the script's load. The station stands where it lowers the voltage most.
STATION_SHARE = 0.1
HEADER = [
    "Feeder",
    "Load",
    "OpenDSS's losses, kW",
    "Losses, controls held",
    "Losses, controls on",
    "Positive sequence, controls held, pu",
    "Positive sequence, controls on, pu",
    "Worst phase, controls on, pu",
]


class State(NamedTuple):
    name: str
    factor: float
    station_bus: int = 0
    station_mw: float = 0.0


class Figures(NamedTuple):
    losses_mw: float
    v_pu: np.ndarray  # by bus: the positive sequence
    lowest_pu: np.ndarray  # the worst phase; in the equivalent, the lowest that its taps allow


def of_equivalent(grid, state):
    """Of the lumped losses, its shunts have the cores'. The rest go with its loads."""
    added_mw = np.zeros((1, len(grid.buses)))
    added_mw[0, state.station_bus] = state.station_mw
    flows = flow_as_built(grid, 0, np.array([state.factor]), running(0, 0, 0), added_mw)
    cores_mw = grid.shunt_mw.sum()
    lumped_mw = cores_mw + state.factor * (grid.feeder.lumped_losses_mw - cores_mw)
    losses_mw = flows.losses_mw[0] + lumped_mw
    return Figures(losses_mw, (flows.v_pu[0] + flows.v_top_pu[0]) / 2, flows.v_pu[0])


def of_opendss(grid, state, has_controls):
    feeder = grid.feeder
    commands = [f"disable {quoted(one.element)}" for one in feeder.own_sources]
    commands += [*feeder.rest, f"set loadmult={feeder.load_mult * state.factor}"]
    if state.station_mw:
        commands.append(
            f"new load.added_station bus1={quoted(feeder.bus_names[state.station_bus])} conn=delta "
            f"kv={grid.kv[state.station_bus]} kw={1000 * state.station_mw} pf=1 status=fixed "
            "vminpu=0.5 vmaxpu=1.5"
        )
    with started() as engine:
        engine.build([*feeder.commands, *feeder.prelude, *commands])
        engine.run([] if has_controls else ["set controlmode=off"])
        if not engine.solve():
            return Figures(np.nan, np.nan, np.nan)
        solved, losses_mw = Solved.of(engine), engine.api.Circuit.Losses()[0] / 1e6
    probes, lowest_pu = feeder.backbone_probes, np.full(len(grid.buses), np.nan)
    volts = {f"{bus}.{node}": v for bus, at in solved.volts.items() for node, v in at.items()}
    across_v = np.array([abs(volts[one] - volts.get(other, 0)) for one, other in probes.nodes])
    np.fmin.at(lowest_pu, probes.place, across_v / probes.base_v)
    v_pu = np.array([solved.balanced_v(bus) for bus in feeder.bus_names]) * 3**0.5 / 1000 / grid.kv
    return Figures(losses_mw, np.where(np.isnan(lowest_pu), np.nan, v_pu), lowest_pu)


def weakest_bus(grid):
    """Among those at the voltage that most buses have."""
    levels_kv, counts = np.unique(grid.kv, return_counts=True)
    buses = np.flatnonzero(grid.kv == levels_kv[counts.argmax()])
    added_mw = np.zeros((len(buses) + 1, len(grid.buses)))
    rows = np.arange(len(buses))
    added_mw[rows, buses] = 0.01 * grid.feeder.load_mw
    v_pu = flow_as_built(grid, 0, np.ones(len(added_mw)), running(0, 0, 0), added_mw).v_pu
    return buses[np.nanargmin(v_pu[rows, buses] - v_pu[-1, buses])]


def largest(errors_pu):
    """With its sign. Above 0, the equivalent's voltage is the higher."""
    if np.isnan(errors_pu).all():
        return "no solution"
    return f"{errors_pu[np.nanargmax(abs(errors_pu))]:+.4f}"


def rows_of(name, file):
    draft = read_opendss(Source(file=file))
    held = draft.finish()
    moving = with_tap_changers(held, draft, None)
    station_mw = STATION_SHARE * held.feeder.load_mw
    for state in (
        State("100% (fitted)", 1.0),
        State("50%", 0.5),
        State("120%", 1.2),
        State(f"100% + {1000 * station_mw:,.0f} kW", 1.0, weakest_bus(held), station_mw),
    ):
        ours_held, ours = of_equivalent(held, state), of_equivalent(moving, state)
        true_held, true = of_opendss(held, state, False), of_opendss(held, state, True)
        yield [
            name,
            state.name,
            f"{1000 * true.losses_mw:,.1f}",
            f"{ours_held.losses_mw / true_held.losses_mw - 1:+.1%}",
            f"{ours.losses_mw / true.losses_mw - 1:+.1%}",
            largest(ours_held.v_pu - true_held.v_pu),
            largest(ours.v_pu - true.v_pu),
            largest(ours.lowest_pu - true.lowest_pu),
        ]


def main(masters):
    files = {master: Path(master) for master in masters}
    if not (files or TOWN.is_dir()):
        print(f"Skipped: there is no folder {TOWN}.")
        return
    files = files or {name: TOWN / master for name, master in FEEDERS.items()}
    print_table(HEADER, (row for name, file in files.items() for row in rows_of(name, file)))


if __name__ == "__main__":
    main(sys.argv[1:])
