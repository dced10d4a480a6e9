"""Parked charging, dealt car by car to the customers and phases that a bus lumps.

Spread evenly, it would hide that one car is a quarter of a small service transformer.
"""

from typing import Any

import numpy as np
from scipy import sparse

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.types.feeder import Outlets
from evsite.inputs.types.hourly import HourlyPeriod, in_pieces

# A night's charging belongs to the day on which it starts.
DAY_STARTS_H = 12


class Dealer:
    """Each bus has plugs, at customers drawn by their load. A plug stays where it is in later
    periods. Each day its plugs take turns in a new order, as many as the hour's power needs."""

    def __init__(self, case: Case, outlets: Outlets, year: HourlyPeriod) -> None:
        self._year, buses, hours = year, len(year.wind_mw), np.arange(len(year.demand_factor))
        self._plug_kw, in_all = _plugs(case, year.period)
        self.has_outlets = np.bincount(outlets.bus, minlength=buses) > 0
        random = np.random.default_rng(case.seed)
        self._rounding = random.random(len(hours))
        peak = np.max([self._cars(some).max(axis=0) for some in in_pieces(hours, buses)], axis=0)
        shares = year.parked_mw.mwh / (year.parked_mw.mwh.sum() or 1)
        counts = np.maximum(np.ceil(peak), np.round(in_all * shares)) * self.has_outlets
        self._bus = np.repeat(np.arange(buses), counts.astype(np.int64))
        at = [_outlets_of(outlets, bus, int(counts[bus]), case.seed) for bus in counts.nonzero()[0]]
        ones = np.ones(len(self._bus)), (np.arange(len(self._bus)), np.concatenate([[], *at]))
        self.at_outlets: Any = sparse.csr_array(ones, shape=(len(self._bus), len(outlets.bus)))
        keys = self._bus + random.random((len(hours) // 24 + 2, len(self._bus)))
        self._turn = keys.argsort(axis=1).argsort(axis=1) - self._bus.searchsorted(self._bus)

    def parked_kw(self, hours: Ints) -> Floats:
        """By hour and bus, after any schedule."""
        year = self._year
        moved_mw = year.moved.managed_by_bus(hours, len(year.wind_mw)) if year.moved else 0
        return np.asarray(1000 * (year.parked_mw.at(hours) + moved_mw).clip(0))

    def plug_kw(self, hours: Ints) -> Floats:
        """By hour and plug."""
        turn = self._turn[(hours + 24 - DAY_STARTS_H) // 24]
        return np.asarray(self._plug_kw * (self._cars(hours)[:, self._bus] - turn).clip(0, 1))

    def _cars(self, hours: Ints) -> Floats:
        """By hour and bus. A total that was spread like the load becomes whole cars again."""
        cars = self.parked_kw(hours) / self._plug_kw
        if self._year.parked_mw.shares.shape[0] > 1 and self._year.weights is None:
            return cars
        passed = (cars * self.has_outlets).cumsum(axis=1)
        whole = np.minimum(np.floor(passed + self._rounding[hours, None]), passed[:, -1:])
        whole[:, self.has_outlets.nonzero()[0].max(initial=0) :] = passed[:, -1:]
        return np.asarray(np.diff(whole, prepend=0))


def _plugs(case: Case, period: int) -> tuple[float, float]:
    """The power of the strongest slow plug in use, and about how many plugs there are."""
    fleet = case.fleet
    kinds = [(fleet.home_kw, fleet.home_charging_share), (fleet.work_kw, fleet.work_charging_share)]
    kinds.append((fleet.destination_kw, fleet.destination_charging_share))
    cars = fleet.size * case.highest_growth[period]
    kw = max((kw for kw, share in kinds if share), default=fleet.home_kw)
    return kw, cars * sum(share for _, share in kinds)


def _outlets_of(outlets: Outlets, bus: int, count: int, seed: int) -> Ints:
    own = np.flatnonzero(outlets.bus == bus)
    passed = outlets.load_kw[own].cumsum()
    drawn_kw = np.random.default_rng([seed, bus]).random(count) * passed[-1]
    return np.asarray(own[passed.searchsorted(drawn_kw)])
