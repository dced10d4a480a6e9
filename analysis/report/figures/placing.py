"""Where buses and roads go on the map."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from evsite.analysis.report.figures.strokes import thinned
from evsite.inputs.arrays import Floats, Ints

KM_PER_DEGREE = 111.2
MOST_ROADS = 20_000
MOST_LATERALS = 8000


@dataclass(frozen=True, eq=False)
class Placing:
    xy: Floats  # by bus
    ends: Ints  # the two buses of each line
    parent: Ints  # the bus that feeds each, or -1
    roads: Floats  # by segment: x1, y1, x2, y2
    laterals: Floats  # likewise
    is_in_km: bool  # or else a diagram
    is_thinned: bool = False  # its roads or its laterals

    @property
    def fed(self) -> Ints:
        """By line: its end that is further from the substation."""
        one, other = self.ends.T
        return np.asarray(np.where(self.parent[other] == one, other, one))


def place(
    buses: pd.DataFrame,
    lines: pd.DataFrame,
    roads: pd.DataFrame | None,
    geographic: bool,
    laterals: pd.DataFrame | None = None,
) -> Placing:
    index = pd.Index(buses["bus"])
    ends = np.column_stack([index.get_indexer(lines[end]) for end in ("from_bus", "to_bus")])
    order, parent = _walk(len(buses), ends, np.flatnonzero(buses["is_substation"]))
    xy = buses[["x", "y"]].to_numpy(dtype=float, copy=True)
    known = np.isfinite(xy).all(axis=1)
    if 2 * known.sum() < len(xy) or not np.ptp(xy[known], axis=0).any():
        none = _segments(None)
        return Placing(_as_trees(order, parent), ends, np.array(parent), none, none, is_in_km=False)
    streets, spurs = _segments(roads), _segments(laterals)
    if geographic:
        centre = xy[known].mean(axis=0)
        km = KM_PER_DEGREE * np.array([np.cos(np.radians(centre[1])), 1])
        xy = (xy - centre) * km
        streets, spurs = ((one - np.tile(centre, 2)) * np.tile(km, 2) for one in (streets, spurs))
    _beside_neighbours(xy, known, order, parent)
    span = np.ptp(xy, axis=0).max()
    streets = _around(streets, np.vstack([xy, spurs.reshape(-1, 2)]))
    is_thinned = len(streets) > MOST_ROADS or len(spurs) > MOST_LATERALS
    drawn = thinned(streets, span, MOST_ROADS), thinned(spurs, span, MOST_LATERALS)
    return Placing(xy, ends, np.array(parent), *drawn, is_in_km=True, is_thinned=is_thinned)


def _segments(table: pd.DataFrame | None) -> Floats:
    if table is None:
        return np.zeros((0, 4))
    segments = table[["x1", "y1", "x2", "y2"]].to_numpy(dtype=float)
    return np.asarray(segments[np.isfinite(segments).all(axis=1)])


def _walk(count: int, ends: Ints, roots: Ints) -> tuple[list[int], list[int]]:
    """The buses depth first from each substation, and each one's parent, or -1."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for one, other in ends.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    order, parent, seen = [], [-1] * count, [False] * count
    for root in [*roots.tolist(), *range(count)]:
        stack = [] if seen[root] else [root]
        seen[root] = True
        while stack:
            order.append(bus := stack.pop())
            for child in reversed(neighbours[bus]):
                if not seen[child]:
                    seen[child], parent[child] = True, bus
                    stack.append(child)
    return order, parent


def _as_trees(order: list[int], parent: list[int]) -> Floats:
    """Each leaf has a column, and each other bus hangs above the middle of its children."""
    xy, parents, leaves = np.zeros((len(order), 2)), set(parent), 0
    for bus in order:
        xy[bus] = leaves, (xy[parent[bus], 1] - 1 if parent[bus] >= 0 else 0)
        leaves += bus not in parents
    children_x: dict[int, list[float]] = {}
    for bus in reversed(order):
        if below := children_x.get(bus):
            xy[bus, 0] = (min(below) + max(below)) / 2
        children_x.setdefault(parent[bus], []).append(xy[bus, 0])
    return xy


def _beside_neighbours(xy: Floats, known: Ints, order: list[int], parent: list[int]) -> None:
    """Put each bus that has no coordinates a short step from one that it is joined to."""
    placed, centre = known.copy(), xy[known].mean(axis=0)
    step = np.ptp(xy[known], axis=0).max() / 40

    def put(bus: int, beside: Floats) -> None:
        # Steps of the golden angle keep siblings apart.
        xy[bus] = beside + step * np.array([np.cos(2.4 * bus), np.sin(2.4 * bus)])
        placed[bus] = True

    for bus in reversed(order):
        if placed[bus] and parent[bus] >= 0 and not placed[parent[bus]]:
            put(parent[bus], xy[bus])
    for bus in order:
        if not placed[bus]:
            put(bus, xy[parent[bus]] if parent[bus] >= 0 else centre)


def _around(segments: Floats, xy: Floats) -> Floats:
    """Those that a map of these points may show."""
    span, pairs = np.ptp(xy, axis=0).max(), segments.reshape(-1, 2, 2)
    low, high = xy.min(axis=0) - span / 2, xy.max(axis=0) + span / 2
    is_near = ((pairs.max(axis=1) >= low) & (pairs.min(axis=1) <= high)).all(axis=1)
    return np.asarray(segments[is_near])
