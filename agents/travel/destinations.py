"""Where a trip ends: in a zone that is about its length away, or off the map."""

import numpy as np

from evsite.agents.days import deal
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.types.town import AWAY, Distances

# "About" is within this factor, and then these km.
NEAR_FACTOR, NEAR_KM = 1.3, 0.2
# Further than any trip. It keeps the zones' rows apart in one sorted array.
ROW_KM = 2.0**20


class Destinations:
    """For one kind of place, whose `weights` are by zone."""

    def __init__(self, distances: Distances | None, weights: Floats) -> None:
        self._distances, self._weights = distances, weights
        if distances is None:
            return
        km = distances.distance_km[: len(weights)]
        mass = np.bincount(distances.district, weights, km.shape[1])
        is_usable = np.isfinite(km) & (km < ROW_KM / 4) & (mass > 0)
        farthest_km = np.where(np.isfinite(km), km, 0).max(axis=1)
        self._farthest_km = np.where(is_usable.any(axis=1), farthest_km, -np.inf)
        km = np.where(is_usable, km, ROW_KM / 2)
        order = km.argsort(axis=1, kind="stable")
        rows = ROW_KM * np.arange(len(km))[:, None]
        self._km = (np.take_along_axis(km, order, axis=1) + rows).ravel()
        self._passed, self._district = np.append(0, mass[order].cumsum()), order.ravel()
        self._first = np.arange(len(km)) * km.shape[1]
        self._end = self._first + is_usable.sum(axis=1)
        # The zones, district by district.
        self._zones = np.lexsort((weights, distances.district))
        self._zones = self._zones[weights[self._zones] > 0]
        self._zones_passed, self._starts = weights[self._zones].cumsum(), mass.cumsum() - mass
        self._mass = mass

    def anywhere(self, draws: Floats) -> Ints:
        return deal(draws, self._weights)

    def near(self, origins: Ints, km: Floats, draws: Floats) -> Ints:
        """If no zone is about that far, the one that comes nearest; past the map's edge, `AWAY`."""
        if self._distances is None:
            return self.anywhere(draws)
        row, km = ROW_KM * origins, np.minimum(km, ROW_KM / 4)
        found, least_km = np.full(len(km), AWAY), km / NEAR_FACTOR - NEAR_KM
        on_map = np.flatnonzero(least_km <= self._farthest_km[origins])
        origins, row, km = origins[on_map], row[on_map], km[on_map]
        low = self._km.searchsorted(row + least_km[on_map])
        high = self._km.searchsorted(row + km * NEAR_FACTOR + NEAR_KM)
        between = self._km[low - 1] + self._km[np.minimum(low, len(self._km) - 1)]
        is_shorter = (low > self._first[origins]) & (between > 2 * (row + km))
        is_shorter |= low == self._end[origins]
        is_empty = low == high
        low -= is_empty & is_shorter
        high = np.where(is_empty, low + 1, high)
        passed = self._passed[low] + draws[on_map] * (self._passed[high] - self._passed[low])
        entry = (self._passed.searchsorted(passed, side="right") - 1).clip(low, high - 1)
        district = self._district[entry]
        within = (passed - self._passed[entry]) / self._mass[district]
        passed = self._starts[district] + self._mass[district] * within.clip(1e-6, 1 - 1e-6)
        found[on_map] = self._zones[self._zones_passed[:-1].searchsorted(passed)]
        return found
