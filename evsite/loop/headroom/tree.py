"""One substation's tree as a grid of its own. Substations are ideal, so no other affects it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evsite.analysis.breaches import Breaches, substation_sizes_mva
from evsite.analysis.powerflow import Flows, power_flow
from evsite.inputs.arrays import Complexes, Floats, Ints
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.grid import Branches, Grid
from evsite.inputs.types.hourly import in_pieces
from evsite.loop.ac.operated import Operated
from evsite.loop.ac.rows import take
from evsite.opt.model.grid.radial import Radial

# The table's names for the kinds of `Breaches`, where they differ.
LIMITS = {"MW": "substation_mw", "MVAr": "substation_mvar"}


class Loads(NamedTuple):
    """Each row is one hour with a load added at one bus."""

    bus: Ints
    hour: Ints
    mw: Floats

    def only(self, rows: Ints) -> "Loads":
        return Loads(self.bus[rows], self.hour[rows], self.mw[rows])


class Limit(NamedTuple):
    kind: str = "none"
    place: str | None = None


class Solved(NamedTuple):
    demand: Complexes
    flows: Flows
    breaches: Breaches


class Tree:
    """Wind, PV and cars do as they did in the check, whatever load is added."""

    def __init__(self, section: GridSection, way: Operated, substation: int) -> None:
        self.section, self.way, self._substation = section, way, [substation]
        self.buses = np.flatnonzero(way.in_tree[:, substation])  # in the whole grid
        self.grid = _cut(way.grid, self.buses, substation)
        self.radial = Radial(self.grid)
        self.size_mva = substation_sizes_mva(way.grid)[self._substation]

    def solve(self, loads: Loads, taps: Ints | None = None) -> Solved:
        """The tap changers move, unless they are held at `taps`."""
        hours, row = np.unique(loads.hour, return_inverse=True)
        p_mw, q_mvar = (part[:, self.buses][row] for part in self.way.net_demand(hours))
        p_mw[np.arange(len(row)), loads.bus] += loads.mw
        grid = self.grid if taps is None else self.grid.at_taps(taps)
        flows = power_flow(grid, p_mw, q_mvar, self.way.year.shares[loads.hour])
        export_mw = self.way.export_mw[loads.hour][:, self._substation]
        breaches = Breaches.of(flows, grid, self.section, export_mw, self.size_mva)
        return Solved(p_mw + 1j * q_mvar, flows, breaches)

    def limits(self, loads: Loads) -> list[Limit]:
        """Each row's worst breach."""
        found = []
        for rows in in_pieces(np.arange(len(loads.bus)), len(self.buses)):
            breaches = self.solve(loads.only(rows)).breaches
            for row, worst in enumerate(breaches.worst):
                found.append(self._limit(breaches, row) if worst > 1 else Limit())
        return found

    def _limit(self, breaches: Breaches, row: int) -> Limit:
        if not breaches.converged[row]:
            return Limit("collapse")
        kind = max(breaches.excess, key=lambda kind: breaches.excess[kind][row].max(initial=0))
        at, grid = int(breaches.excess[kind][row].argmax()), self.grid
        if kind == "line":
            lines = grid.branches
            return Limit("transformer" if lines.is_transformer[at] else kind, lines.names[at])
        bus = at if kind.endswith("voltage") else grid.substations.bus[at]
        return Limit(LIMITS.get(kind, kind.replace(" ", "_")), grid.buses[bus])


def _cut(grid: Grid, buses: Ints, substation: int) -> Grid:
    """With only what a power flow reads."""
    lines, supply = grid.branches, take(grid.substations, np.array([substation]))
    kept, renumbered = np.flatnonzero(np.isin(lines.to_bus, buses)), buses.searchsorted
    figures = {name: values[kept] for name, values in vars(lines).items() if name != "names"}
    figures |= {end: renumbered(figures[end]) for end in ("from_bus", "to_bus")}
    return Grid(
        buses=tuple(grid.buses[bus] for bus in buses),
        kv=grid.kv[buses],
        branches=Branches(tuple(lines.names[branch] for branch in kept), **figures),
        substations=replace(supply, bus=renumbered(supply.bus)),
        load_mw=grid.load_mw[:, buses],
        load_mvar=grid.load_mvar[:, buses],
        shunt_mw=grid.shunt_mw[buses],
        shunt_mvar=grid.shunt_mvar[buses],
        band_pu=grid.band_pu[buses],
        feeder=grid.feeder,
        band_shift_pu=None if grid.band_shift_pu is None else grid.band_shift_pu[buses],
        generators=tuple(
            replace(unit, bus=int(renumbered(unit.bus)))
            for unit in grid.holders
            if unit.bus in buses
        ),
        tap_changers=tuple(
            replace(one, bus=int(renumbered(one.bus)), branch=int(kept.searchsorted(one.branch)))
            for one in grid.tap_changers
            if one.bus in buses
        ),
    )
