"""An errand in the course of a trip, where a station costs the driving that it adds."""

from math import inf

from evsite.agents.errand import Errand
from evsite.agents.travel.foresight import FULL_ENOUGH_SOC
from evsite.agents.world import Onward, Stop
from evsite.inputs.types.town import AWAY

# A stop on a trip that is beyond the battery must bring its end this much nearer.
LEAST_PROGRESS_KM = 1.0


class Detour(Errand):
    """Where one end is off the map, it may lie in any direction, and a station then adds on
    average its distance from the other end: as for the paper's drivers."""

    to_zone: int

    def begin(self, zone: int, to_zone: int, target_soc: float, km_left: float | None) -> None:
        """`km_left` is given if the stop must see the car to the trip's end."""
        self.set_out(zone, target_soc)
        self.to_zone, self._onward, self._km_left = AWAY, None, km_left
        self.direct_min, self.direct_km, self._last_station = 0.0, 0.0, -1
        distances = self._world.town and self._world.town.distances
        if to_zone != AWAY and distances:
            district = distances.district.item(to_zone)
            if (km := distances.distance_km.item(zone, district)) < inf:
                self.to_zone, self._onward = to_zone, self._network.onward[district]
                self.direct_min, self.direct_km = distances.travel_min.item(zone, district), km

    def go_on_from(self, station: Stop) -> None:
        """The errand begins at the trip's last stop."""
        self._routes, self._last_station = self._network.from_station[station.index], station.index
        self._reach(station)

    @property
    def course(self) -> tuple[int, int, float | None]:
        return self.to_zone, self._last_station, self._km_left

    def arrive(self, station: Stop, minutes: float, km: float) -> None:
        before_min, before_km = self.direct_min, self.direct_km
        self._reach(station)
        added_min, added_km = self.direct_min - before_min, self.direct_km - before_km
        if self._km_left is not None:
            self._km_left = max(self._km_left + added_km, 0.0)
        super().arrive(station, max(minutes + added_min, 0.0), max(km + added_km, 0.0))

    def _reach(self, station: Stop) -> None:
        if self._onward:
            self.direct_min, self.direct_km = (way[station.index] for way in self._onward)

    def _weigh(self, stations: list[Stop]) -> list[Stop]:
        if (onward := self._onward) is None:
            return super()._weigh(stations)
        direct, there = self.direct_min, self._routes.travel_min
        added = [a + b - direct for a, b in zip(there, onward.travel_min, strict=True)]
        self.need.travel_min = [minutes if minutes > 0 else 0.0 for minutes in added]
        stations = [station for station in stations if added[station.index] < inf]
        if self._km_left is None or not stations:
            return stations
        return self._on_the_way(stations, onward, self._km_left)

    def _on_the_way(self, stations: list[Stop], onward: Onward, km_left: float) -> list[Stop]:
        """Those after which the charge will do, or else the one that is nearest to the end."""
        car, spare_km = self._car, km_left - self.direct_km
        reach_km = self.need.target_soc * car.range_km - spare_km
        if enough := [s for s in stations if onward.distance_km[s.index] <= reach_km]:
            return enough
        nearest = min(stations, key=lambda station: onward.distance_km[station.index])
        gets_on = onward.distance_km[nearest.index] < self.direct_km - LEAST_PROGRESS_KM
        return [nearest] * (gets_on or car.soc < FULL_ENOUGH_SOC)
