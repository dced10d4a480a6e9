"""What a driver did. Rows are packed as they happen: tuples would cost ten times the memory."""

from math import nan
from struct import Struct

from evsite.agents.car import Car
from evsite.agents.errand import Errand
from evsite.agents.world import Plug, World

OUTCOMES = ("charged", "gave_up", "stranded")
CHARGED, GAVE_UP, STRANDED = range(3)
NEED_FIELDS = ("driver", "need_h", "start_h", "end_h", "soc_start", "soc_end")
VISIT_FIELDS = ("zone", "station", "plug", "arrival_h", "travel_min", "wait_min", "detour_km")
CHARGE_ROW = Struct(f"{len(NEED_FIELDS)}d")
VISIT_ROW = Struct(f"{len(NEED_FIELDS) + len(VISIT_FIELDS) + 1}d")


class Logbook:
    """Tell it of a charge before the car's SOC rises."""

    def __init__(self, world: World, driver: int, car: Car) -> None:
        self._rows, self._home_rows = world.rows, world.home_rows
        self._driver, self._car = driver, car
        self.initial_soc, self.rescue_kwh, self.cancelled_km = car.soc, 0.0, 0.0

    def charged_steadily(self, start_h: float, end_h: float, soc: float, at_home: bool) -> None:
        rows = self._home_rows if at_home else self._rows
        rows += CHARGE_ROW.pack(self._driver, start_h, start_h, end_h, self._car.soc, soc)

    def charged_at_station(self, errand: Errand, plug: Plug, start_h: float, end_h: float) -> None:
        self._visited(errand, start_h, end_h, errand.need.target_soc, plug.number, start_h, CHARGED)

    def went_without(self, errand: Errand, now_h: float) -> None:
        outcome = GAVE_UP if errand.tried else STRANDED
        self._visited(errand, nan, nan, self._car.soc, -1, now_h, outcome)

    def _visited(
        self,
        errand: Errand,
        start_h: float,
        end_h: float,
        soc_end: float,
        plug: int,
        waited_until_h: float,
        outcome: int,
    ) -> None:
        station, wait_min = -1, 0.0
        if errand.tried:
            station, wait_min = (
                errand.tried[-1].index,
                (waited_until_h - errand.first_arrival_h) * 60,
            )
        self._rows += VISIT_ROW.pack(
            self._driver, errand.need_h, start_h, end_h, self._car.soc, soc_end,
            errand.zone, station, plug, errand.arrival_h, errand.first_drive_min, wait_min,
            errand.detour_km, outcome,
        )  # fmt: skip
