"""What a driver knows when choosing a station."""

from collections.abc import Sequence
from copy import copy
from random import Random
from typing import Protocol

from evsite.agents.car import Car


class Station(Protocol):
    """An open station, as a rule sees it."""

    index: int  # its place in a need's lists
    bus: str
    plugs: int
    price_per_kwh: float


class Need:
    """One need to charge. The three lists hold a figure for each station, by its `index`."""

    __slots__ = (
        *("_draw", "_seed", "_spare", "car", "driver", "energy_kwh", "expected_wait_min"),
        *("min_per_kwh", "sees_queues", "target_soc", "time_h", "travel_min", "zone"),
    )

    driver: int
    car: Car
    sees_queues: bool
    zone: str
    time_h: float  # from the start of the year
    target_soc: float
    energy_kwh: float
    travel_min: Sequence[float]  # from where the driver is now; on a trip, what it adds
    expected_wait_min: Sequence[float]  # from the live queue, or else from past waits
    min_per_kwh: Sequence[float]  # for this car, on the station's average plug

    def _start_day(self, draw: float, seed: float) -> None:
        self._draw: float | None = draw
        self._seed = seed
        self._spare: Random | None = None

    def _next_draws(self) -> tuple[float, float]:
        """What `random` will give the next two times."""
        self._draw = first = self.random()
        return first, (copy(self._spare) or Random(int(self._seed * 2**53))).random()

    def random(self) -> float:
        """A uniform draw that depends only on the seed, the driver and the day."""
        if (draw := self._draw) is not None:
            self._draw = None
            return draw
        if self._spare is None:
            self._spare = Random(int(self._seed * 2**53))
        return self._spare.random()
