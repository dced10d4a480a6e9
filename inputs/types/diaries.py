"""Days of travel, each of one car."""

from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints

PLACES = ("home", "work", "other")
HOME, WORK, OTHER = range(3)
# A travel survey's day runs from this hour to the same hour of the next.
DAY_STARTS_H = 4


@dataclass(frozen=True, eq=False)
class Diaries:
    """A day may have no trip. Trips stand in the order of their days, and never overlap."""

    weight: Floats  # by day
    is_weekend: Bools
    car_class: Ints  # from 0; cars that drive about as far in a year share one
    day: Ints  # by trip
    depart_h: Floats  # from the day's first midnight
    hours: Floats
    km: Floats
    to_place: Ints

    @property
    def trips(self) -> Ints:
        """By day, as are the next three."""
        return np.bincount(self.day, minlength=len(self.weight))

    @property
    def first_trip(self) -> Ints:
        return self.day.searchsorted(np.arange(len(self.weight)))

    @property
    def day_km(self) -> Floats:
        return np.bincount(self.day, self.km, len(self.weight)).astype(np.float64)

    @property
    def goes_to_work(self) -> Bools:
        return np.bincount(self.day[self.to_place == WORK], minlength=len(self.weight)) > 0
