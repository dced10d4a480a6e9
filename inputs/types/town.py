"""Where drivers live, work, go and need a charge, and what they know of roads and weather."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.types.diaries import Diaries
from evsite.inputs.types.year import USUAL_AIR_C

# The zone of all that is off the map. As an index it picks what is appended to an array by zone.
AWAY, AWAY_NAME = -1, "away"
OFF_GRID = -1


@dataclass(frozen=True, eq=False)
class Places:
    """Quickest routes to the sites. Rows are the zones and then the sites; inf is no route."""

    zones: tuple[str, ...]
    weights: Floats  # by period and zone; each period sums to 1
    home_bus: Ints  # by zone: the bus that feeds its homes
    travel_min: Floats
    distance_km: Floats
    # For drawing: one row (x1, y1, x2, y2) for each road, in the grid's coordinates.
    segments: Floats
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Distances:
    """Quickest routes to each district. Rows are the zones and then the sites; inf is no route.

    Up to some hundred zones, each is a district. Past that, one stands for those around it.
    """

    district: Ints  # by zone
    travel_min: Floats
    distance_km: Floats


@dataclass(frozen=True, eq=False)
class Town:
    zones: tuple[str, ...]
    bus: Ints  # by zone, or `OFF_GRID`
    weights: Floats  # homes, jobs and visits: by period, place and zone. Each sums to 1.
    distances: Distances | None = None  # None: there is no map, and so no way off it
    xy: Floats | None = None  # of the zones and then the sites, as the grid's; NaN where unknown
    states_buses: bool = True  # so a zone is off the grid by intent, and not by an omission
    diaries: dict[str, Diaries] = field(default_factory=dict)  # by group, where it has a file
    air_c: Floats = field(default_factory=lambda: np.full(24, USUAL_AIR_C))  # by hour; it repeats

    @cached_property
    def zone_names(self) -> tuple[str, ...]:
        """By zone, `AWAY` included."""
        return (*self.zones, AWAY_NAME)

    @cached_property
    def is_on_grid(self) -> Bools:
        """By zone, `AWAY` included: whether a bus feeds it."""
        return np.append(self.bus != OFF_GRID, False)

    def with_weather_in(self, days: int) -> "Town":
        """With days from all over the year, so that a short run meets its cold and its heat."""
        by_day = self.air_c.reshape(-1, 24)
        if len(by_day) <= days:
            return self
        chosen = ((np.arange(days) + 0.5) * len(by_day) / days).astype(np.int64)
        return replace(self, air_c=by_day[chosen].ravel())
