"""Rules for choosing a station."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from math import exp

from evsite.agents.need import Need, Station
from evsite.inputs.case import Case


class ChoiceRule(ABC):
    """One instance serves all drivers of a group."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @abstractmethod
    def choose(self, need: Need, stations: Sequence[Station]) -> Station:
        """One of `stations`: those that the car can reach and has not yet tried; never empty."""


class Nearest(ChoiceRule):
    def choose(self, need: Need, stations: Sequence[Station]) -> Station:
        return min(stations, key=lambda station: need.travel_min[station.index])


class Logit(ChoiceRule):
    """A station's chance is in proportion to exp(−dislike), and dislike is a weighted sum."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        choice = case.choice
        self._weights = (
            choice.travel_weight_per_min,
            choice.wait_weight_per_min,
            choice.charging_weight_per_min,
            choice.price_weight,
        )

    def choose(self, need: Need, stations: Sequence[Station]) -> Station:
        travel, wait, charging, price = self._weights
        charging, price = charging * need.energy_kwh, price * need.energy_kwh
        travel_min, wait_min = need.travel_min, need.expected_wait_min
        min_per_kwh = need.min_per_kwh
        dislikes = [
            travel * travel_min[station.index]
            + wait * wait_min[station.index]
            + charging * min_per_kwh[station.index]
            + price * station.price_per_kwh
            for station in stations
        ]
        least = min(dislikes)
        chances = [*accumulate([exp(least - dislike) for dislike in dislikes])]
        return stations[bisect_right(chances, need.random() * chances[-1], hi=len(chances) - 1)]
