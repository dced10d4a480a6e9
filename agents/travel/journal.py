"""What a driver with trips did. Beside the logbook's rows it keeps trips and parked charges."""

from struct import Struct

from evsite.agents.car import Car
from evsite.agents.errand import Errand
from evsite.agents.logbook import Logbook
from evsite.agents.travel.detour import Detour
from evsite.agents.travel.trip import Trip
from evsite.agents.world import World

PARKED_FIELDS = ("driver", "place", "zone", "arrive_h", "start_h", "end_h", "leave_h", "energy_kwh")
PARKED_ROW = Struct(f"{len(PARKED_FIELDS)}d")
# Of each trip, and of those that did not go as planned.
TIMES_FIELDS = ("depart_h", "arrive_h", "soc_start", "soc_end")
CHANGE_FIELDS = ("trip", "detour_km", "cancelled_km", "charged_kwh")
TIMES_ROW, CHANGE_ROW = Struct(f"{len(TIMES_FIELDS)}d"), Struct(f"{len(CHANGE_FIELDS)}d")
ZONE, ZONES = Struct("d"), Struct("2d")


class Journal(Logbook):
    """A session's row ends with the zone that its trip goes on to."""

    def __init__(self, world: World, driver: int, car: Car, is_traced: bool) -> None:
        super().__init__(world, driver, car)
        self.is_traced, self.used_soc, self.away_kwh = is_traced, 0.0, 0.0
        self.planned: list[bytes] = []
        self.times, self.changes = bytearray(), bytearray()

    def charged_on_the_way(
        self, start_h: float, end_h: float, soc: float, zone: int, to_zone: int
    ) -> None:
        self.charged_steadily(start_h, end_h, soc, at_home=False)
        self._rows += ZONES.pack(zone, to_zone)

    def charged_parked(
        self, trip: Trip, arrive_h: float, start_h: float, end_h: float, leave_h: float, soc: float
    ) -> None:
        kwh = (soc - self._car.soc) * self._car.battery_kwh
        self._parked_rows += PARKED_ROW.pack(
            self._driver, trip.to_place, trip.to_zone, arrive_h, start_h, end_h, leave_h, kwh
        )

    def changed(self, detour_km: float, cancelled_km: float, charged_soc: float) -> None:
        """The trip whose times come next."""
        if self.is_traced:
            trip, kwh = len(self.times) // TIMES_ROW.size, charged_soc * self._car.battery_kwh
            self.changes += CHANGE_ROW.pack(trip, detour_km, cancelled_km, kwh)

    def _visited(
        self, errand: Errand, start_h: float, end_h: float, soc: float, plug: int, outcome: int
    ) -> None:
        assert isinstance(errand, Detour)
        super()._visited(errand, start_h, end_h, soc, plug, outcome)
        self._rows += ZONE.pack(errand.to_zone)
