"""Rules for when to charge, and how far."""

from abc import ABC, abstractmethod

from evsite.agents.car import Car
from evsite.inputs.case import Case


class ChargingRule(ABC):
    """One instance serves all drivers of a group."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @abstractmethod
    def target_soc(self, car: Car, trip_km: float, draw: float) -> float | None:
        """The SOC to charge to before the day's trip, or None to leave without charging.

        With `[travel]`, `trip_km` is as far as the driver looks: to the next sure plug, if any.
        `draw` is uniform between 0 and 1, and depends only on the seed, the driver and the day.
        """


class Reserve(ChargingRule):
    """Charge if the trip would leave less than the reserve, to a target that covers both."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._reserve_soc = case.fleet.reserve_soc
        self._low_soc, self._high_soc = case.fleet.target_soc

    def target_soc(self, car: Car, trip_km: float, draw: float) -> float | None:
        needed = trip_km / car.range_km + self._reserve_soc
        if car.soc >= needed:
            return None
        if needed >= self._high_soc:
            return min(needed, 1.0)
        low = needed if needed > self._low_soc else self._low_soc
        return low + draw * (self._high_soc - low)
