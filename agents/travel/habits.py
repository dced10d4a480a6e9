"""Which of the diaries' days a driver draws, and how often.

A driver's habits are a class of car, and a rank of commute or none. Over all habits, each day is
drawn as often as its weight says.
"""

import numpy as np
from scipy.optimize import brentq

from evsite.agents.days import deal
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.schema.travel import Travel
from evsite.inputs.types.diaries import HOME, WORK, Diaries
from evsite.inputs.types.year import DAYS_IN_YEAR

# One day of a car does not show whether it commutes. Assumed: those that do go on this share.
DAYS_AT_WORK_SHARE = 0.7
COMMUTE_RANKS = 16
LONGEST_MADE_DAY_KM = 300
WEEK = np.array([5 / 7, 2 / 7])
STILL, FREE, WORKDAY = range(3)
NO_DAY = -1


class Habits:
    """Arrays are by habit, then for weekdays and weekends, then for free days and workdays."""

    def __init__(self, diaries: Diaries, travel: Travel) -> None:
        self.diaries, self._inbound_share = diaries, travel.inbound_share
        self.trips, self.first_trip = diaries.trips, diaries.first_trip
        self._day_km = diaries.day_km
        low, width, class_share, commute_km = self._sort_days()
        kinds = width / width.sum(axis=2, keepdims=True)
        commuters = np.minimum(kinds[..., WORKDAY].max(axis=1) / DAYS_AT_WORK_SHARE, 1)
        car_class, rank = np.indices((len(kinds), COMMUTE_RANKS + 1)).reshape(2, -1)
        self.commutes: Bools = rank < COMMUTE_RANKS
        kinds, commuters = kinds[car_class], commuters[car_class]
        part = np.where(self.commutes, commuters / COMMUTE_RANKS, 1 - commuters)
        self._share = class_share[car_class] * part
        works = kinds[..., WORKDAY] * (self.commutes / np.maximum(commuters, 1e-12))[:, None]
        free = kinds[..., FREE] / np.maximum(kinds[..., FREE] + kinds[..., STILL], 1e-12)
        self._chance = np.stack([(1 - works) * free, works], axis=2)
        self._low, self._width = low[car_class, :, FREE:], width[car_class, :, FREE:]
        self._width[..., 1] /= COMMUTE_RANKS
        self._low[..., 1] += self._width[..., 1] * (rank % COMMUTE_RANKS)[:, None]
        self.km_scale = np.ones(len(diaries.weight))  # by day
        if travel.annual_km is not None:
            self._drive_as_far_as(travel.annual_km)
        usual = self._chance[..., 1].argmax(axis=1)
        self.commute_km = self._mean(commute_km * self.km_scale)[np.arange(len(rank)), usual, 1]

    def deal(self, draws: Floats, is_inbound: Bools) -> Ints:
        """In the order of their km, so that even draws give a small group its right mean."""
        order = self._annual_km().sum(axis=1).argsort(kind="stable")
        habits = order[deal(draws, self._share[order])]
        if is_inbound.any():
            commuters = (self._share * self.commutes)[order]
            habits[is_inbound] = order[deal(draws[is_inbound], commuters)]
        return np.asarray(habits)

    def days(self, habits: Ints, is_weekend: Bools, kind_draws: Floats, draws: Floats) -> Ints:
        """By driver and day: one of the diaries' days, or `NO_DAY` if the car stands still."""
        weekend = is_weekend.astype(np.int64)
        free, works = (self._chance[habits, :, kind][:, weekend] for kind in (0, 1))
        # From both ends, so that a driver who drives more keeps the days that there were.
        is_workday = kind_draws < works
        driver, day = np.nonzero(is_workday | (kind_draws >= 1 - free))
        cell = habits[driver], weekend[day], is_workday[driver, day].astype(np.int64)
        passed = self._low[cell] + (draws[driver, day] + 2.0**-25) * self._width[cell]
        found = np.full(draws.shape, NO_DAY)
        found[driver, day] = self._order[self._passed[1:-1].searchsorted(passed)]
        return found

    def _sort_days(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Lay the days out by weight. Gives where each cell starts and its width, by class, day of
        the week and kind; each class's share; and each day's commute."""
        diaries, commute_km = self.diaries, _commutes_km(self.diaries)
        kind = np.where(diaries.goes_to_work, WORKDAY, np.where(diaries.trips, FREE, STILL))
        cell = (diaries.car_class * 2 + diaries.is_weekend) * 3 + kind
        weight, classes = diaries.weight / diaries.weight.sum(), diaries.car_class.max() + 1
        order = np.lexsort((commute_km, cell))
        self._order = order[weight[order] > 0]
        self._passed = np.append(0, weight[self._order].cumsum())
        width = np.bincount(cell, weight, classes * 6).astype(np.float64)
        low, width = (width.cumsum() - width).reshape(-1, 3), width.reshape(-1, 3)
        # A class with no such day of the week borrows from the nearest that has one.
        row, has_days = np.arange(len(width)), np.flatnonzero(width.any(axis=1))
        apart = np.abs(row[:, None] // 2 - has_days // 2) + classes * (
            row[:, None] % 2 != has_days % 2
        )
        lender = has_days[apart.argmin(axis=1)].reshape(-1, 2)
        return low[lender], width[lender], width.reshape(classes, -1).sum(axis=1), commute_km

    def _mean(self, by_day: Floats) -> Floats:
        totals = np.append(0, (np.diff(self._passed) * by_day[self._order]).cumsum())
        low, high = (np.interp(self._low + w, self._passed, totals) for w in (0, self._width))
        return np.asarray((high - low) / np.maximum(self._width, 1e-300))

    def _annual_km(self) -> Floats:
        """By habit, on weekdays and at weekends."""
        daily_km = (self._chance * self._mean(self._day_km * self.km_scale)).sum(axis=2)
        return np.asarray(DAYS_IN_YEAR * WEEK * daily_km)

    def _drive_as_far_as(self, annual_km: float) -> None:
        """Diaries leave out whole days, so cars first drive on more days, and only then further."""
        commuters = self._share * self.commutes
        mix = (1 - self._inbound_share) * self._share
        mix += self._inbound_share * commuters / (commuters.sum() or 1)
        most = 1 / np.maximum(self._chance.sum(axis=2), 1e-12)
        factors, km = np.unique(np.append(0, most)), mix[:, None] * self._annual_km()
        reached_km = [float((km * np.minimum(most, factor)).sum()) for factor in factors]
        self._chance *= np.minimum(most, np.interp(annual_km, reached_km, factors))[..., None]
        if 0 < reached_km[-1] < annual_km:
            self._lengthen(annual_km, mix)

    def _lengthen(self, annual_km: float, mix: Floats) -> None:
        """All days by one factor, but none into a journey: that would be charged off the map."""
        days_driven = DAYS_IN_YEAR * mix @ self._chance.sum(axis=2) @ WEEK
        longest_km = max(LONGEST_MADE_DAY_KM, 2 * annual_km / days_driven)
        most = np.maximum(longest_km / np.maximum(self._day_km, 1e-3), 1)

        def excess_km(factor: float) -> float:
            self.km_scale = np.minimum(most, factor)
            return float(mix @ self._annual_km().sum(axis=1)) - annual_km

        if excess_km(1) < 0 < excess_km(most.max()):
            excess_km(brentq(excess_km, 1, most.max()))


def _commutes_km(diaries: Diaries) -> Floats:
    """By day: the trip between home and work, or else all that is driven on the way to work."""
    day, to_place, days = diaries.day, diaries.to_place, len(diaries.weight)
    is_first = np.diff(day, prepend=-1) > 0
    from_place = np.where(is_first, HOME, np.roll(to_place, 1))
    is_direct = (from_place + to_place == HOME + WORK) & (from_place != to_place)
    worked = np.cumsum(to_place == WORK) - (to_place == WORK)
    is_before = worked == worked[diaries.first_trip[day]]
    direct_km, direct = (np.bincount(day, is_direct * per, days) for per in (diaries.km, 1.0))
    on_the_way_km = np.bincount(day, is_before * diaries.km, days)
    return np.where(direct > 0, direct_km / np.maximum(direct, 1), on_the_way_km)
