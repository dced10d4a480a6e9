"""The way that a car is drawn to take. The model knows only how long a trip is."""

from bisect import bisect_right
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from evsite.inputs.arrays import Floats, Ints

KEPT_TREES, KEPT_WAYS = 256, 20_000


class Ways:
    """The shortest along the drawn roads, or a straight line where they give none."""

    def __init__(self, roads: Floats) -> None:
        self._nodes, ends = np.unique(roads[:, ::2] + 1j * roads[:, 1::2], return_inverse=True)
        starts, stops = np.unique(ends.reshape(-1, 2), axis=0).T.astype(np.int32)
        lengths = abs(self._nodes[starts] - self._nodes[stops])
        self._graph = csr_array((lengths, (starts, stops)), shape=(len(self._nodes),) * 2)
        self._nearest = lru_cache(None)(self._find_nearest)
        self._tree = lru_cache(KEPT_TREES)(self._find_tree)
        self._way = lru_cache(KEPT_WAYS)(self._find_way)

    def point(self, start: complex, end: complex, progress: float) -> complex:
        if start == end or progress >= 1:
            return end
        points, gone_px = self._way(start, end)
        leg = bisect_right(gone_px, px := progress * gone_px[-1], hi=len(points) - 1) - 1
        share = (px - gone_px[leg]) / (gone_px[leg + 1] - gone_px[leg] or 1.0)
        return points[leg] + share * (points[leg + 1] - points[leg])

    def _find_way(self, start: complex, end: complex) -> tuple[list[complex], list[float]]:
        points = [start]
        if len(self._nodes):
            node, onward = self._nearest(start), self._tree(self._nearest(end))
            while node >= 0:
                points.append(complex(self._nodes[node]))
                node = onward[node]
        points.append(end)
        return points, [0.0, *accumulate(abs(b - a) for a, b in pairwise(points))]

    def _find_nearest(self, point: complex) -> int:
        return int(abs(self._nodes - point).argmin())

    def _find_tree(self, end: int) -> Ints:
        """From each node, the next towards `end`; negative where there is none."""
        found = dijkstra(self._graph, directed=False, indices=end, return_predecessors=True)
        return np.asarray(found[1])
