"""Reading a solved circuit: each place's worst phase."""

from collections.abc import Mapping

import numpy as np

from evsite.inputs.arrays import Complexes, Floats, Ints
from evsite.inputs.readers.grids.opendss.engine import Engine
from evsite.inputs.types.feeder import OFF_BACKBONE, Probes, Readings
from evsite.inputs.types.grid import Grid

GROUND = -1


class Meters:
    """`ratings` are those of new and replaced elements: each one's branch and amps."""

    def __init__(
        self, engine: Engine, grid: Grid, ratings: Mapping[str, tuple[int, float]]
    ) -> None:
        assert grid.feeder is not None
        self._engine, self._grid, self._feeder = engine, grid, grid.feeder
        rated = grid.feeder.rated
        own = zip(rated.branch.tolist(), rated.amps.tolist(), strict=True)
        known = dict(zip(rated.names, own, strict=True)) | dict(ratings)
        self._names = list(known)
        self._branch = np.array([branch for branch, _ in known.values()], dtype=np.int64)
        self._amps = np.array([amps for _, amps in known.values()])
        self._kva = np.append(rated.kva, np.full(len(known) - len(rated.kva), np.inf))
        self._nodes: list[str] = []
        self._ends: list[Ints] = []

    def read(self) -> Readings:
        grid, feeder, volts = self._grid, self._feeder, np.append(self._engine.volts(), 0)
        backbone, customers = self._node_rows()
        v_min_pu, v_max_pu = _span(feeder.backbone_probes, volts[backbone], len(grid.buses))
        # A substation holds its own voltage, whatever the band.
        v_min_pu[grid.substations.bus] = v_max_pu[grid.substations.bus] = np.nan
        loading, by_branch = self._loadings(), np.full(len(grid.branches.names), np.nan)
        is_on = self._branch != OFF_BACKBONE
        np.fmax.at(by_branch, self._branch[is_on], loading[is_on])
        at_customers = _span(feeder.customer_probes, volts[customers], len(feeder.laterals))
        own = loading[: len(feeder.rated.names)]
        return Readings(v_min_pu, v_max_pu, by_branch, *at_customers, own)

    def _node_rows(self) -> list[Ints]:
        """The engine may number its nodes again when an element comes or goes."""
        if (nodes := self._engine.api.Circuit.AllNodeNames()) != self._nodes:
            row = {node: number for number, node in enumerate(nodes)}
            self._nodes, self._ends = nodes, []
            for probes in (self._feeder.backbone_probes, self._feeder.customer_probes):
                ends = [row.get(node, GROUND) for pair in probes.nodes for node in pair]
                self._ends.append(np.array(ends, dtype=np.int64).reshape(-1, 2))
        return self._ends

    def _loadings(self) -> Floats:
        flows = self._engine.flows()
        row = {name: number for number, name in enumerate(flows.names)}
        rows = np.array([row[name] for name in self._names], dtype=np.int64)
        kva = np.abs(flows.kva[flows.first_terminal[rows]])
        return np.asarray(np.maximum(flows.amps[rows] / self._amps, kva / self._kva))


def _span(probes: Probes, volts: Complexes, places: int) -> tuple[Floats, Floats]:
    v_pu = np.abs(volts[:, 0] - volts[:, 1]) / probes.base_v
    lowest, highest = np.full((2, places), np.nan)
    np.fmin.at(lowest, probes.place, v_pu)
    np.fmax.at(highest, probes.place, v_pu)
    return lowest, highest
