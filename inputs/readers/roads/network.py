"""A road network, and the quickest routes on it."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.limits import MAX_ROAD_NODES

LONGEST_LINK_KM = 1e5
LONGEST_LINK_MIN = 1e7


@dataclass(frozen=True, eq=False)
class Network:
    """Links are as the file lists them."""

    file: Path
    format: str
    nodes: tuple[str, ...]
    ends: Ints  # by link: the node that it leaves, and the node that it reaches
    one_way: Bools
    length_km: Floats
    time_min: Floats  # NaN where the file gives no speed
    closed_nodes: int = 0  # a route may start or end at the first so many, but not pass through
    xy: Floats | None = None  # by node: km, or longitude and latitude; NaN where unknown
    geographic: bool = False
    crs: str = ""  # of coordinates that are projected, where the file states it
    renumbered: bool = False  # a program gave the nodes new numbers, so none is a bus's
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not len(self.ends):
            raise InputError(f"{self.file}: has no road")
        refuse_too_many(self.file, len(self.nodes))

    @cached_property
    def index(self) -> dict[str, int]:
        return {node: position for position, node in enumerate(self.nodes)}

    def _directed(self) -> tuple[Ints, Ints]:
        """The ends of each way that a link may be driven, and the link."""
        both = np.flatnonzero(~self.one_way)
        links = np.concatenate([np.arange(len(self.ends)), both])
        return np.concatenate([self.ends, self.ends[both, ::-1]]), links

    def core(self) -> Bools:
        """The largest set of nodes that all reach each other."""
        from scipy.sparse.csgraph import connected_components

        ends, _ = self._directed()
        graph = _matrix(np.ones(len(ends)), ends[:, 0], ends[:, 1], len(self.nodes))
        _, part = connected_components(graph, connection="strong")
        return np.asarray(part == np.bincount(part).argmax())

    def routes(self, origins: Ints, targets: Ints, speed_kmh: float) -> tuple[Floats, Floats]:
        """Minutes and km of the quickest route, by origin and target; inf where there is none."""
        from scipy.sparse.csgraph import dijkstra

        count = len(self.nodes) + self.closed_nodes

        def arrival(nodes: Ints) -> Ints:
            # A closed node is reached at a twin that no link leaves.
            return np.where(nodes < self.closed_nodes, nodes + len(self.nodes), nodes)

        ends, links = self._directed()
        km = self.length_km[links]
        minutes = np.where(
            np.isnan(self.time_min[links]), 60 * km / speed_kmh, self.time_min[links]
        )
        # Of routes equally quick the shorter wins, and no link is free, which would read as absent.
        cost = minutes + 1e-9 * km + 1e-12
        pair = ends[:, 0] * count + arrival(ends[:, 1])
        by_cost = np.lexsort((cost, pair))
        pair, first = np.unique(pair[by_cost], return_index=True)
        kept = by_cost[first]
        backwards = _matrix(cost[kept], pair % count, pair // count, count)
        legs = np.column_stack([minutes[kept], km[kept]])

        found = np.empty((len(origins), len(targets), 2))
        for column, target in enumerate(arrival(targets)):
            least, onward = dijkstra(backwards, indices=target, return_predecessors=True)
            moving = np.flatnonzero(onward >= 0)
            first_leg = np.zeros((count, 2))
            first_leg[moving] = legs[np.searchsorted(pair, moving * count + onward[moving])]
            total = _sum_to_end(first_leg, np.where(onward >= 0, onward, np.arange(count)))
            found[:, column] = np.where(np.isinf(least[origins, None]), np.inf, total[origins])
        found[origins[:, None] == targets] = 0
        return found[..., 0].copy(), found[..., 1].copy()


def refuse_too_many(file: Path, nodes: int) -> None:
    if nodes > MAX_ROAD_NODES:
        raise InputError(f"{file}: has {nodes:,} nodes; the limit is {MAX_ROAD_NODES:,}")


def parse_figure(place: str, what: str, cell: str, low: float, high: float) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise InputError(
            f"{place}: {what}: '{cell.strip()[:40]}' is not a number from {low:g} to {high:g}"
        )
    return value


def _matrix(values: Floats, rows: Ints, columns: Ints, size: int) -> Any:
    from scipy.sparse import csr_matrix

    return csr_matrix((values, (rows, columns)), shape=(size, size))


def _sum_to_end(legs: Floats, onward: Ints) -> Floats:
    """Add up the legs along each chain of `onward`, doubling the stride at each step."""
    while not np.array_equal(further := onward[onward], onward):
        legs, onward = legs + legs[onward], further
    return legs
