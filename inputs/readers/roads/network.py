"""A road network, and the quickest routes on it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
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

    def core(self) -> Bools:
        """The largest set of nodes that all reach each other."""
        part = strong_parts(self.ends, self.one_way, len(self.nodes))
        return np.asarray(part == np.bincount(part).argmax())

    def between(self, stops: Ints, speed_kmh: float) -> tuple["Network", Ints]:
        """A part that holds every quickest route between the stops, and their numbers in it.

        They must all reach each other, and no node may be closed. No route then takes longer than
        the slowest by way of one of them, and so none passes a node that is further afield.
        """
        from scipy.sparse.csgraph import dijkstra

        assert self.xy is not None
        backwards, points = self._backwards(speed_kmh)[0], self.xy[stops]
        hub = stops[np.abs(points - points.mean(axis=0)).sum(axis=1).argmin()]
        graphs = backwards, backwards.T.tocsr()
        longest = sum(dijkstra(graph, indices=hub)[stops].max() for graph in graphs) + 1e-6
        aside = sum(dijkstra(g, indices=stops, min_only=True, limit=longest) for g in graphs)
        is_near = np.asarray(aside <= longest)
        if not (links := is_near[self.ends].all(axis=1)).any():
            return self, stops
        number = is_near.cumsum() - 1
        return replace(
            self,
            nodes=tuple(compress(self.nodes, is_near)),
            ends=number[self.ends[links]],
            one_way=self.one_way[links],
            length_km=self.length_km[links],
            time_min=self.time_min[links],
            xy=self.xy[is_near],
        ), number[stops]

    def _arrival(self, nodes: Ints) -> Ints:
        """A closed node is reached at a twin that no link leaves."""
        return np.where(nodes < self.closed_nodes, nodes + len(self.nodes), nodes)

    def _backwards(self, speed_kmh: float) -> tuple[Any, Ints, Floats]:
        """The cost of reaching each node from another; those pairs, and their minutes and km."""
        count = len(self.nodes) + self.closed_nodes
        ends, links = _directed(self.ends, self.one_way)
        km = self.length_km[links]
        minutes = np.where(
            np.isnan(self.time_min[links]), 60 * km / speed_kmh, self.time_min[links]
        )
        # Of routes equally quick the shorter wins, and no link is free, which would read as absent.
        cost = minutes + 1e-9 * km + 1e-12
        pair = ends[:, 0] * count + self._arrival(ends[:, 1])
        by_cost = np.lexsort((cost, pair))
        pair, first = np.unique(pair[by_cost], return_index=True)
        kept = by_cost[first]
        backwards = _matrix(cost[kept], pair % count, pair // count, count)
        return backwards, pair, np.column_stack([minutes[kept], km[kept]])

    def routes(self, origins: Ints, targets: Ints, speed_kmh: float) -> tuple[Floats, Floats]:
        """Minutes and km of the quickest route, by origin and target; inf where there is none."""
        from scipy.sparse.csgraph import dijkstra

        count = len(self.nodes) + self.closed_nodes
        backwards, pair, legs = self._backwards(speed_kmh)
        found = np.empty((len(origins), len(targets), 2))
        for column, target in enumerate(self._arrival(targets)):
            least, onward = dijkstra(backwards, indices=target, return_predecessors=True)
            moving = np.flatnonzero(onward >= 0)
            first_leg = np.zeros((count, 2))
            first_leg[moving] = legs[np.searchsorted(pair, moving * count + onward[moving])]
            total = _sum_to_end(first_leg, np.where(onward >= 0, onward, np.arange(count)))
            found[:, column] = np.where(np.isinf(least[origins, None]), np.inf, total[origins])
        found[origins[:, None] == targets] = 0
        return found[..., 0].copy(), found[..., 1].copy()


def strong_parts(ends: Ints, one_way: Bools, nodes: int) -> Ints:
    """By node: which set of nodes that all reach each other it is in."""
    from scipy.sparse.csgraph import connected_components

    ends, _ = _directed(ends, one_way)
    graph = _matrix(np.ones(len(ends)), ends[:, 0], ends[:, 1], nodes)
    return np.asarray(connected_components(graph, connection="strong")[1], dtype=np.int64)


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


def _directed(ends: Ints, one_way: Bools) -> tuple[Ints, Ints]:
    """The ends of each way that a link may be driven, and the link."""
    both = np.flatnonzero(~one_way)
    links = np.concatenate([np.arange(len(ends)), both])
    return np.concatenate([ends, ends[both, ::-1]]), links


def _matrix(values: Floats, rows: Ints, columns: Ints, size: int) -> Any:
    from scipy.sparse import csr_matrix

    return csr_matrix((values, (rows, columns)), shape=(size, size))


def _sum_to_end(legs: Floats, onward: Ints) -> Floats:
    """Add up the legs along each chain of `onward`, doubling the stride at each step."""
    while not np.array_equal(further := onward[onward], onward):
        legs, onward = legs + legs[onward], further
    return legs
