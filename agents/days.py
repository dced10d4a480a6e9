"""A driver's random draws. They depend on the seed and the driver, and on nothing else."""

import math
from collections.abc import Iterator
from itertools import chain
from struct import Struct
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.schema.drivers import WEEKDAYS, Fleet

DAYS_AT_ONCE = 64
# Steps of a Kronecker sequence, which fills a share far more evenly than independent draws do.
STRIDES = np.array([(math.sqrt(5) - 1) / 2, math.sqrt(2) - 1, math.sqrt(3) - 1])
DAY = Struct("ddqdddd")


class Day(NamedTuple):
    km: float
    need_h: float  # when, and in which zone, the driver would charge
    zone: int
    home_h: float
    target_draw: float  # these three are uniform
    choice_draw: float
    spare_draw: float


class Traits(NamedTuple):
    """Uniform draws that stay with a driver."""

    vehicle: float
    sees_queues: float
    home_plug: float
    initial_soc: float
    home_zone: float


class Diary:
    """Turns uniform draws into days."""

    def __init__(self, fleet: Fleet, seed: int, days: int, zone_weights: Floats) -> None:
        self.fleet, self.seed, self.days = fleet, seed, days
        self._offsets = np.random.default_rng(seed).random(len(STRIDES))
        self._zones = _cumulative(zone_weights)
        self._weekday = _cumulative(np.array(fleet.arrival_shares))
        self._weekend = _cumulative(np.array(fleet.weekend_arrival_shares or fleet.arrival_shares))
        self._is_weekend = (
            np.arange(days) + WEEKDAYS.index(fleet.first_weekday or "monday")
        ) % 7 > 4

    def of(self, driver: int) -> tuple[Traits, Iterator[Day]]:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(driver,)))
        even = (self._offsets + driver * STRIDES) % 1
        chunks = (self._draw_days(rng, first) for first in range(0, self.days, DAYS_AT_ONCE))
        return Traits(*even.tolist(), *rng.random(2).tolist()), chain.from_iterable(chunks)

    def zone(self, draw: float) -> int:
        return int(self._zones.searchsorted(draw, side="right")) - 1

    def _draw_days(self, rng: np.random.Generator, first: int) -> Iterator[Day]:
        (least_km, most_km), (early_h, late_h) = self.fleet.daily_km, self.fleet.home_arrival_h
        days = np.arange(first, min(first + DAYS_AT_ONCE, self.days))
        table = rng.random((len(days), 7))
        km, when, zone, home = table.T[:4]
        hour = _hour(when, self._weekday)
        if self.fleet.weekend_arrival_shares:
            hour = np.where(self._is_weekend[days], _hour(when, self._weekend), hour)
        km[:], when[:] = least_km + km * (most_km - least_km), 24 * days + hour
        zone[:] = self._zones.searchsorted(zone, side="right") - 1
        home[:] = 24 * days + early_h + home * (late_h - early_h)
        # A day lies in one piece of memory, so that a large fleet misses the cache less.
        table.view(np.int64)[:, 2] = zone.astype(np.int64)
        return map(Day._make, DAY.iter_unpack(table.tobytes()))


def _cumulative(weights: Floats) -> Floats:
    totals = np.append(0, weights.cumsum())
    return np.asarray(totals / totals[-1])


def _hour(draws: Floats, cumulative: Floats) -> Floats:
    return np.asarray(np.interp(draws, cumulative, np.arange(25.0)))
