"""Straight segments on the globe: their lengths, and which of them lie near a point."""

from typing import Any, NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.types.geometry import EARTH_RADIUS_KM, in_space_km

KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)
PIECE_KM = 0.05


class Feet(NamedTuple):
    """The points of segments that are nearest to other points."""

    point: Ints
    segment: Ints
    share: Floats  # of the way along the segment
    km: Floats


def length_km(start: Floats, end: Floats) -> Floats:
    from pyproj import Geod

    return np.asarray(Geod(ellps="WGS84").inv(*start.T, *end.T)[2] / 1000)


def along(start: Floats, end: Floats, share: Floats) -> Floats:
    return np.asarray(start + share[:, None] * _step(start, end))


def search_tree(degrees: Floats) -> Any:
    from scipy.spatial import KDTree

    return KDTree(in_space_km(degrees, True), balanced_tree=False, compact_nodes=False)


class Finder:
    """Segments are cut in pieces, so that a long one is found by the middle of its nearest."""

    def __init__(self, start: Floats, end: Floats) -> None:
        self.start, self.end = start, end
        km = KM_PER_DEGREE * np.hypot(*(_step(start, end) * _scale(start)).T)
        piece_km = max(PIECE_KM, km.mean() / 2)
        pieces = np.maximum(np.ceil(km / piece_km), 1).astype(np.int64)
        self._segment = of = np.repeat(np.arange(len(km)), pieces)
        shares = (np.arange(len(of)) - (pieces.cumsum() - pieces)[of] + 0.5) / pieces[of]
        self._tree = search_tree(along(start[of], end[of], shares))
        self._reach_km = 0.51 * piece_km

    def nearest(self, points: Floats) -> Feet:
        """One for each point."""
        in_space = in_space_km(points, True)
        found = self._tree.query_ball_point(
            in_space, self._tree.query(in_space)[0] + self._reach_km
        )
        point = np.repeat(np.arange(len(points)), [len(pieces) for pieces in found])
        feet = self._feet(points, point, self._segment[np.concatenate(found)])
        order = np.lexsort((feet.segment, feet.km, point))
        first = order[np.unique(point[order], return_index=True)[1]]
        return Feet(point[first], feet.segment[first], feet.share[first], feet.km[first])

    def within(self, points: Floats, km: float) -> Feet:
        """A segment may come twice for one point."""
        pairs = search_tree(points).sparse_distance_matrix(
            self._tree, km + self._reach_km, output_type="ndarray"
        )
        feet = self._feet(points, pairs["i"], self._segment[pairs["j"]])
        near = feet.km <= km
        return Feet(feet.point[near], feet.segment[near], feet.share[near], feet.km[near])

    def _feet(self, points: Floats, point: Ints, segment: Ints) -> Feet:
        start, scale = self.start[segment], _scale(points)[point]
        step, aim = _step(start, self.end[segment]) * scale, _step(start, points[point]) * scale
        square = np.maximum((step * step).sum(axis=1), 1e-30)
        share = np.clip((step * aim).sum(axis=1) / square, 0, 1)
        return Feet(
            point, segment, share, KM_PER_DEGREE * np.hypot(*(aim - share[:, None] * step).T)
        )


def _step(start: Floats, end: Floats) -> Floats:
    """In degrees, the short way round the globe."""
    step = end - start
    step[:, 0] -= 360 * np.round(step[:, 0] / 360)
    return step


def _scale(points: Floats) -> Floats:
    return np.column_stack([np.cos(np.radians(points[:, 1])), np.ones(len(points))])
