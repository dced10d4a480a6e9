"""Distances between points, and what kind of coordinates a file has if it does not say."""

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.topology import trees

EARTH_RADIUS_KM = 6371.009
# Drawings cluster round (0, 0), which on the globe is open sea.
OPEN_SEA_DEGREES = 4


def in_space_km(xy: Floats, geographic: bool) -> Floats:
    """Points between which the straight distance is in km. On the globe that is the chord,
    which is within 0.01% of the arc up to 300 km."""
    if not geographic:
        return xy
    longitude, latitude = np.radians(xy).T
    east, north = np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    return np.asarray(
        EARTH_RADIUS_KM * np.column_stack([np.cos(latitude) * np.cos(longitude), east, north])
    )


def nearest(points: Floats, among: Floats, geographic: bool) -> tuple[Ints, Floats]:
    """For each point, the row of the nearest of `among`, and how many km away it is."""
    from scipy.spatial import KDTree

    km, row = KDTree(in_space_km(among, geographic)).query(in_space_km(points, geographic))
    return row.astype(np.int64), km


def straightness(xy: Floats, geographic: bool, ends: Ints, length_km: Floats) -> float:
    """The median over links of straight distance by stated length; NaN if no link tells."""
    points = in_space_km(xy, geographic)
    straight = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    tells = (straight > 0) & (length_km > 1e-9)
    return float(np.median(straight[tells] / length_km[tells])) if tells.any() else np.nan


def are_degrees(xy: Floats, ends: Ints, length_km: Floats) -> bool:
    """Whether the points are longitudes and latitudes, judged by the links between them."""
    known = np.abs(xy[~np.isnan(xy).any(axis=1)])
    if not len(known) or (known > [180, 90]).any() or known.max() < OPEN_SEA_DEGREES:
        return False
    # A drawing read as degrees has links of a hundred km.
    return not straightness(xy, True, ends, length_km) > 10


def bus_points(grid: Grid) -> Floats:
    """Each bus's coordinates, or else those of the nearest bus upstream; NaN if none has any."""
    if grid.xy is None:
        return np.full((len(grid.buses), 2), np.nan)
    xy, forest = grid.xy.copy(), trees(grid)
    for bus in forest.order:
        if np.isnan(xy[bus, 0]) and forest.parent[bus] >= 0:
            xy[bus] = xy[forest.parent[bus]]
    return xy
