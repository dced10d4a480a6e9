"""What a driver knows of the trips ahead: how much charge is enough at each point of them.

Distances here are SOC, or km, summed from the first trip of the `Chains`.
"""

from typing import Any

import numpy as np

from evsite.agents.driver import timer_wait_h
from evsite.agents.travel.chains import Chains, following
from evsite.agents.travel.draws import For, uniform
from evsite.agents.travel.people import People
from evsite.agents.travel.trip import COMES_IN, NO_STATION
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.types.diaries import HOME, OTHER, WORK

DAYS_AHEAD = 3  # driven ones, after today
# A driver's own plug is sure if it can charge for this long.
SURE_PLUG_H = 1.0
# Before a stretch that a full battery will not cover, less than this is not worth a stop.
FULL_ENOUGH_SOC = 0.9
# Off the map, a driver charges rather than fall below this, or the reserve if that is less.
LAST_DROP_SOC = 0.05


def find_plugs(
    case: Case, chains: Chains, people: People, is_on_map: Bools, next_depart_h: Floats
) -> tuple[Bools, Bools]:
    """Whether each trip ends at a plug, and whether the driver can count on it."""
    fleet, place, arrive_h = case.fleet, chains.to_place, chains.depart_h + chains.hours
    at_home = (place == HOME) & people.has_home_plug[chains.driver]
    is_own = at_home | ((place == WORK) & people.has_work_plug[chains.driver])
    if fleet.home_timer_h is not None:
        arrive_h = arrive_h + at_home * timer_wait_h(arrive_h, fleet.home_timer_h)
    has_plug = is_own
    if share := fleet.destination_charging_share:
        has_plug = is_own | (
            (place == OTHER) & is_on_map & (uniform(chains.keys, For.PLUG) < share)
        )
    return has_plug, is_own & (next_depart_h - arrive_h >= SURE_PLUG_H)


class Foresight:
    """A chance is a trip on which a station can be used. On some chances, the occasions, a
    driver thinks of charging: the first of a day and the first after a sure plug, or, for a
    driver with no plug, one of the day's at random."""

    def __init__(self, chains: Chains, people: People, way: Ints, is_sure: Bools) -> None:
        self._chains, self._is_sure = chains, is_sure
        self._is_chance, self._comes_in = way != NO_STATION, way == COMES_IN
        day_ends = np.flatnonzero(chains.ends_day)
        last_day = day_ends[np.minimum(chains.day + DAYS_AHEAD, len(day_ends) - 1)]
        self._last_seen = np.minimum(last_day, following(chains.is_last))
        self._plug, self._chance = following(is_sure), _later(following(self._is_chance))
        self.is_occasion = self._occasions(people)
        self._occasion = _later(following(self.is_occasion))

    def thresholds(
        self, case: Case, used_soc: Floats, has_plug: Bools, own_rule: bool
    ) -> dict[str, Any]:
        """The fields of each `Trip` that depend on those after it."""
        assert case.travel is not None
        fleet, reserve, km = case.fleet, case.fleet.reserve_soc, self._chains.km
        floor, usable = min(reserve, LAST_DROP_SOC), 1 - reserve
        to_plug = self._until(used_soc, self._plug, True)
        back = np.minimum(to_plug, self._until(used_soc, self._chance))
        # What is left of the trip at its chance.
        left = used_soc * ~self._comes_in
        sees_plug = (self._plug <= self._last_seen) & (
            (left + to_plug <= usable) | (self._plug < self._occasion)
        )
        look = np.where(sees_plug, self._plug, self._occasion)
        beyond = self._until(used_soc, look, sees_plug)
        stop = floor + left + back
        if not own_rule:
            stop = reserve + left + np.where(left + beyond <= usable, beyond, back)
        stop = np.where(stop > 1, FULL_ENOUGH_SOC, stop) * self._is_chance
        asks_rule = self.is_occasion & own_rule
        needed = reserve + self._until(used_soc, _later(self._plug), True)
        target = np.clip(needed + case.travel.margin_soc, fleet.home_target_soc, 1)
        return {
            "alert_soc": np.maximum(stop + used_soc - left, used_soc + floor) + 2 * asks_rule,
            "plug_in_soc": has_plug * np.minimum(np.maximum(needed, fleet.plug_in_soc), target),
            "parked_target_soc": target,
            "beyond_km": self._until(km, look, sees_plug).round(6),
            "beyond_soc": beyond,
            "back_soc": back,
            "stop_soc": stop,
            "asks_rule": asks_rule,
            "sees_plug": sees_plug,
        }

    def _until(self, by_trip: Floats, trip: Ints, to_its_end: Bools | bool = False) -> Floats:
        """From each trip's end to that trip's chance or end, but no further than is seen."""
        passed, seen = np.append(0, by_trip.cumsum()), np.minimum(trip, self._last_seen)
        is_whole = to_its_end | self._comes_in[seen] | (trip > seen)
        return np.asarray(passed[seen + is_whole] - passed[1:])

    def _occasions(self, people: People) -> Bools:
        chains, chances = self._chains, np.flatnonzero(self._is_chance)
        stretch = np.cumsum(chains.starts_day | np.roll(self._is_sure, 1))[chances]
        starts = np.flatnonzero(np.diff(stretch, prepend=0))
        counts, firsts = np.diff(starts, append=len(chances)), chances[starts]
        has_none = ~(people.has_home_plug | people.has_work_plug)[chains.driver[firsts]]
        skipped = has_none * counts * uniform(chains.day_keys[firsts], For.OCCASION)
        is_occasion = np.zeros(len(chains.km), dtype=bool)
        is_occasion[chances[starts + skipped.astype(np.int64)]] = True
        return is_occasion


def _later(trips: Ints) -> Ints:
    """What `following` gives for the next trip."""
    return np.append(trips[1:], len(trips))
