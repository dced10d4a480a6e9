"""The trips that drivers mean to make, worked out some weeks at a time for many of them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from evsite.agents.days import is_weekend
from evsite.agents.travel.chains import FIRST_DATE, Chains, find_zones
from evsite.agents.travel.destinations import Destinations
from evsite.agents.travel.draws import For, uniform, within
from evsite.agents.travel.foresight import DAYS_AHEAD, Foresight, find_plugs
from evsite.agents.travel.habits import NO_DAY, Habits
from evsite.agents.travel.people import People
from evsite.agents.travel.trip import COMES_IN, LEAVES, NO_STATION, ON_MAP, ROW
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.schema.travel import Travel
from evsite.inputs.types.town import AWAY, Town

# Driven before the first day, so that batteries start as they later are.
SETTLING_DAYS = 21
DAYS_AT_ONCE = 42
# Drawn after the last day, for drivers to look ahead to.
SPARE_DAYS = 21
# A trip between two zones has left the map if it is this much longer than the road.
ROUNDABOUT_FACTOR, ROUNDABOUT_KM = 2, 10
# In such steps sums are exact, so a driver's figures do not depend on those beside them.
SOC_STEP = 2.0**-32


def consumption_factors(travel: Travel, air_c: Floats) -> Floats:
    """Straight between the curve's points, and on beyond its ends if it rises there."""
    degrees, range_share = np.transpose(travel.range_by_temperature)
    air_c, factors = air_c + travel.temperature_shift_c, 1 / range_share
    slopes = np.diff(factors) / np.diff(degrees) if len(degrees) > 1 else np.zeros(1)
    colder = np.minimum(air_c - degrees[0], 0) * min(slopes[0], 0)
    hotter = np.maximum(air_c - degrees[-1], 0) * max(slopes[-1], 0)
    return np.asarray(np.interp(air_c, degrees, factors) + colder + hotter)


@dataclass(frozen=True, eq=False)
class Ways:
    """How one group travels."""

    case: Case
    town: Town
    habits: Habits
    visits: Destinations
    consumption: Floats  # a factor for each hour of the town's weather
    has_own_rule: bool
    days: int


class Itineraries:
    """Each driver takes the parts in turn. The first is of the settling days."""

    def __init__(self, ways: Ways, people: People, range_km: Floats) -> None:
        self._ways, self._people, self._range_km = ways, people, range_km
        self._dates = np.arange(-SETTLING_DAYS, ways.days + SPARE_DAYS)
        keys = within(people.keys[:, None], self._dates + FIRST_DATE)
        draws = uniform(keys, For.KIND_OF_DAY), uniform(keys, For.DAY)
        weekend = is_weekend(ways.case.fleet, self._dates)
        self._days = ways.habits.days(people.habits, weekend, *draws).astype(np.int32)
        self.first_dates = range(0, ways.days, DAYS_AT_ONCE)
        self._spans = zip(
            [-SETTLING_DAYS, *self.first_dates], [*self.first_dates, ways.days], strict=True
        )
        self._waiting: list[list[bytes]] = [[] for _ in range_km]
        self._standing = people.home.copy()

    def next_part(self, driver: int) -> bytes:
        """Packed trips."""
        if not self._waiting[driver]:
            for waiting, packed in zip(self._waiting, self._plan(*next(self._spans)), strict=True):
                waiting.append(packed)
        return self._waiting[driver].pop(0)

    def _plan(self, first: int, end: int) -> list[bytes]:
        days = self._days[:, first + SETTLING_DAYS :]
        is_wanted = days != NO_DAY
        later = is_wanted[:, end - first :]
        later &= later.cumsum(axis=1, dtype=np.int16) <= DAYS_AHEAD
        driver, date = np.nonzero(is_wanted)
        if not len(driver):
            return [b""] * len(days)
        chosen = days[driver, date].astype(np.int64)
        chains = Chains.of(self._people, self._ways.habits, driver, date + first, chosen)
        is_kept = (date + first < end)[chains.day]
        rows = self._rows(chains, is_kept)
        owners = chains.driver[is_kept]
        bounds = owners.searchsorted(np.arange(len(days) + 1))
        if first >= 0:  # after the settling days, all start at home
            moved = np.diff(bounds) > 0
            self._standing[moved] = rows["to_zone"][bounds[1:][moved] - 1]
        packed, cuts = rows.tobytes(), (bounds * ROW.itemsize).tolist()
        return [packed[start:stop] for start, stop in pairwise(cuts)]

    def _rows(self, chains: Chains, is_kept: Bools) -> "np.ndarray[Any, Any]":
        ways, people = self._ways, self._people
        from_zone, to_zone = find_zones(chains, people, ways.visits, self._standing)
        factor = ways.consumption[
            np.floor(chains.depart_h).astype(np.int64) % len(ways.consumption)
        ]
        range_km = self._range_km[chains.driver] / factor
        used_soc = np.rint(chains.km / range_km / SOC_STEP) * SOC_STEP
        end_h = 24.0 * (ways.days + SPARE_DAYS)
        next_depart_h = np.where(chains.is_last, end_h, np.roll(chains.depart_h, -1))
        has_plug, is_sure = find_plugs(ways.case, chains, people, to_zone != AWAY, next_depart_h)
        way = _ways_of(ways.town, chains.km, from_zone, to_zone, is_sure)
        foresight = Foresight(chains, people, way, is_sure)
        fields = {
            **{name: getattr(chains, name) for name in ("depart_h", "hours", "km", "to_place")},
            **foresight.thresholds(ways.case, used_soc, has_plug, ways.has_own_rule),
            "used_soc": used_soc,
            "ends_day": chains.ends_day,
            "range_km": range_km,
            "next_depart_h": next_depart_h,
            "target_draw": uniform(chains.day_keys, For.TARGET),
            "choice_draw": uniform(chains.keys, For.CHOICE),
            "spare_draw": uniform(chains.keys, For.SPARE),
            "from_zone": from_zone,
            "to_zone": to_zone,
            "way": way,
        }
        rows = np.empty(len(way), ROW)
        for name, values in fields.items():
            rows[name] = values
        return rows.view(f"V{ROW.itemsize}")[is_kept].view(ROW)


def _ways_of(town: Town, km: Floats, from_zone: Ints, to_zone: Ints, is_sure: Bools) -> Ints:
    """A driver who comes in to a sure plug has no use for a station."""
    stays_on = (from_zone != AWAY) & (to_zone != AWAY)
    if distances := town.distances:
        road_km = distances.distance_km[from_zone, distances.district[to_zone]]
        stays_on &= (km <= ROUNDABOUT_FACTOR * road_km + ROUNDABOUT_KM) & np.isfinite(road_km)
    comes_in = np.where((to_zone == AWAY) | is_sure, NO_STATION, COMES_IN)
    return np.where(stays_on, ON_MAP, np.where(from_zone == AWAY, comes_in, LEAVES))
