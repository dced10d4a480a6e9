"""Rules for choosing a station."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from math import exp

from evsite.agents.need import Need, Station
from evsite.inputs.case import Case

Weights = tuple[float, float, float, float]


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
        self._weights = logit_weights(case)

    def choose(self, need: Need, stations: Sequence[Station]) -> Station:
        weights, kwh, min_per_kwh = self._weights, need.energy_kwh, need.min_per_kwh
        travel_min, wait_min = need.travel_min, need.expected_wait_min
        dislikes = [
            dislike(
                weights,
                kwh,
                travel_min[station.index],
                wait_min[station.index],
                min_per_kwh[station.index],
                station.price_per_kwh,
            )
            for station in stations
        ]
        least = min(dislikes)
        chances = [*accumulate([exp(least - one) for one in dislikes])]
        return stations[bisect_right(chances, need.random() * chances[-1], hi=len(chances) - 1)]


def logit_weights(case: Case) -> Weights:
    choice = case.choice
    return (
        choice.travel_weight_per_min,
        choice.wait_weight_per_min,
        choice.charging_weight_per_min,
        choice.price_weight,
    )


def dislike(
    weights: Weights,
    kwh: float,
    travel_min: float,
    wait_min: float,
    min_per_kwh: float,
    price_per_kwh: float,
) -> float:
    travel, wait, charging, price = weights
    return (
        travel * travel_min
        + wait * wait_min
        + charging * kwh * min_per_kwh
        + price * kwh * price_per_kwh
    )
