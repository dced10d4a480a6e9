"""The trips of many drivers over some weeks, one after another, and where each ends."""

from dataclasses import dataclass

import numpy as np

from evsite.agents.travel.destinations import Destinations
from evsite.agents.travel.draws import For, Keys, uniform, within
from evsite.agents.travel.habits import Habits
from evsite.agents.travel.people import People
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.types.diaries import HOME, OTHER
from evsite.inputs.types.town import AWAY


@dataclass(frozen=True, eq=False)
class Chains:
    """By trip, driver after driver. Indices are of these arrays."""

    driver: Ints  # among the `People`
    day: Ints  # among the driven days here
    day_keys: Keys
    keys: Keys
    starts_day: Bools
    ends_day: Bools
    depart_h: Floats
    hours: Floats
    km: Floats
    to_place: Ints

    @classmethod
    def of(cls, people: People, habits: Habits, driver: Ints, date: Ints, days: Ints) -> "Chains":
        """From each driven day's driver, its date, and which of the diaries' days it is."""
        diaries, counts = habits.diaries, habits.trips[days]
        day = np.repeat(np.arange(len(days)), counts)
        within_day = np.arange(len(day)) - (counts.cumsum() - counts)[day]
        row, scale = habits.first_trip[days][day] + within_day, habits.km_scale[days][day]
        day_keys = within(people.keys[driver], date + FIRST_DATE)[day]
        return cls(
            driver=driver[day],
            day=day,
            day_keys=day_keys,
            keys=within(day_keys, within_day),
            starts_day=within_day == 0,
            ends_day=within_day == counts[day] - 1,
            depart_h=24 * date[day] + diaries.depart_h[row],
            hours=scale * diaries.hours[row],
            km=scale * diaries.km[row],
            to_place=diaries.to_place[row],
        )

    @property
    def is_first(self) -> Bools:
        """Of its driver's, here."""
        return np.diff(self.driver, prepend=-1) > 0

    @property
    def is_last(self) -> Bools:
        return np.roll(self.is_first, -1)


# Keys count dates from here, since some lie before the first day.
FIRST_DATE = 1000


def following(flags: Bools) -> Ints:
    """For each position, the first from there on whose flag is set; past the last if none is."""
    return np.minimum.accumulate(np.where(flags, np.arange(len(flags)), len(flags))[::-1])[::-1]


def find_zones(
    chains: Chains, people: People, visits: Destinations, standing: Ints
) -> tuple[Ints, Ints]:
    """Each trip's two ends. It starts where the last one ended, or where the car is `standing`."""
    driver, is_other, is_first = chains.driver, chains.to_place == OTHER, chains.is_first
    to_zone = np.where(chains.to_place == HOME, people.home[driver], people.work[driver])
    goes_on = np.roll(is_other & ~is_first, -1)
    ends_elsewhere = following(~is_other & (to_zone != AWAY)) > following(chains.ends_day)
    now = np.flatnonzero(is_other & (is_first | ~np.roll(is_other, 1)))
    while len(now):  # the first of each run of other stops, then the second, and so on
        origin = np.where(is_first[now], standing[driver[now]], to_zone[now - 1])
        km, draws = chains.km[now], uniform(chains.keys[now], For.ZONE)
        # From off the map, a stop is on it if the next trip shows that it is near home or work.
        after = np.minimum(now + 1, len(driver) - 1)
        is_near = (origin == AWAY) & ~chains.ends_day[now] & ~is_other[after]
        origin, km = (
            np.where(is_near, to_zone[after], origin),
            np.where(is_near, chains.km[after], km),
        )
        found, is_known = np.full(len(now), AWAY), origin != AWAY
        found[is_known] = visits.near(origin[is_known], km[is_known], draws[is_known])
        # A day that leads to no home or work on the map must not keep a resident away for good.
        returns = ~is_known & ends_elsewhere[now] & (people.home[driver[now]] != AWAY)
        found[returns] = visits.anywhere(draws[returns])
        to_zone[now] = found
        now = now[goes_on[now]] + 1
    return np.where(is_first, standing[driver], np.roll(to_zone, 1)), to_zone
